import { bzip2 } from '../codecs/bzip2.js'
import type { Decoder } from '../codecs/codec.js'
import { algorithms, formatOf, type Algorithm } from '../codecs/table.js'
import { gzip, wrappedZlib } from '../codecs/zlib.js'
import { checkChoice } from '../errors.js'
import { isCutMagic, signatureOf, truncatedMagic, unknownFormat, type Signature } from './signatures.js'

/** How an input is to be read. */
export type Format =
  | { kind: 'plain' }
  | { kind: 'pbz'; signature: 'pbz' }
  /** With no signature, the format has no magic, and the caller named it. */
  | { kind: 'bare'; signature: Signature | undefined; decoder: Decoder }

/** The decoder for a signature, and the algorithm that a caller may call it. */
const readable: Partial<Record<Signature, { decoder: Decoder; algorithm?: Algorithm }>> = {
  lzfse: { decoder: formatOf('bare', 'lzfse'), algorithm: 'lzfse' },
  lz4: { decoder: formatOf('bare', 'lz4'), algorithm: 'lz4' },
  lzbitmap: { decoder: formatOf('bare', 'lzbitmap'), algorithm: 'lzbitmap' },
  xz: { decoder: formatOf('bare', 'lzma'), algorithm: 'lzma' },
  gzip: { decoder: gzip, algorithm: 'zlib' },
  zlib: { decoder: wrappedZlib, algorithm: 'zlib' },
  bzip2: { decoder: bzip2 },
}

export const isCompressed = (head: Buffer): boolean => (signatureOf(head) ?? '') in readable

export function checkAlgorithm(algorithm: Algorithm | undefined): Algorithm | undefined {
  return algorithm === undefined ? undefined : checkChoice('algorithm', algorithm, algorithms)
}

/** `head` is the start of the input, and shorter than a signature only if it is all of it. */
export function detect(head: Buffer, algorithm: Algorithm | undefined): Format {
  // Any bytes can start these two, so no signature means anything.
  if (algorithm === 'lz4-raw' || algorithm === 'brotli') {
    return { kind: 'bare', signature: undefined, decoder: formatOf('bare', algorithm) }
  }
  const signature = signatureOf(head)
  if (signature === 'pbz') return { kind: 'pbz', signature }
  if (algorithm === 'none') return { kind: 'plain' }

  const known = signature && readable[signature]
  if (known && (!algorithm || algorithm === known.algorithm)) return { kind: 'bare', signature, decoder: known.decoder }
  if (algorithm === 'zlib' || algorithm === 'lzvn') {
    return { kind: 'bare', signature: undefined, decoder: formatOf('bare', algorithm) }
  }
  if (signature === 'archive' || signature === 'cpio') return { kind: 'plain' }

  if (isCutMagic(head)) throw truncatedMagic(head)
  if (algorithm) throw unknownFormat(head, `${algorithm} data`)
  throw unknownFormat(
    head,
    'compressed data',
    ': if it is zlib, brotli, lz4-raw or lzvn, which have no magic, name the algorithm',
  )
}
