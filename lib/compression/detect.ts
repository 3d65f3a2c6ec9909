import { algorithms, codecNameOf, type Algorithm } from '../codecs/algorithms.js'
import type { Decoder } from '../codecs/codec.js'
import { decoders } from '../codecs/decoders.js'
import { checkChoice } from '../errors.js'
import type { ByteArray } from '../platform.js'
import { isTruncatedMagic, signatureOf, truncatedMagic, unknownFormat, type Signature } from './signatures.js'

/** What a caller may say about the format of an input. */
export interface FormatOptions {
  algorithm?: Algorithm
  allowTrailingBytes?: boolean
}

/** How an input is to be read. */
export type Format =
  | { kind: 'plain' }
  | { kind: 'pbz'; signature: 'pbz' }
  /** With no signature, the format has no magic, and the caller named it. */
  | { kind: 'bare'; signature: Signature | undefined; decoder: Decoder }

/** The decoder for a signature, and the algorithm that a caller may call it. */
const readable: Partial<Record<Signature, { decoder: Decoder; algorithm?: Algorithm }>> = {
  lzfse: { decoder: decoders.lzfse, algorithm: 'lzfse' },
  lz4: { decoder: decoders.lz4, algorithm: 'lz4' },
  lzbitmap: { decoder: decoders.lzbitmap, algorithm: 'lzbitmap' },
  xz: { decoder: decoders.xz, algorithm: 'lzma' },
  gzip: { decoder: decoders.gzip, algorithm: 'zlib' },
  zlib: { decoder: decoders.zlib, algorithm: 'zlib' },
  bzip2: { decoder: decoders.bzip2 },
}

export const isCompressed = (head: ByteArray): boolean => (signatureOf(head) ?? '') in readable

export const hasNoMagic = (algorithm: Algorithm | undefined): boolean =>
  algorithm === 'zlib' || algorithm === 'lzvn' || algorithm === 'brotli' || algorithm === 'lz4-raw'

export function checkAlgorithm(algorithm: Algorithm | undefined): Algorithm | undefined {
  return algorithm === undefined ? undefined : checkChoice('algorithm', algorithm, algorithms)
}

/** `head` is the start of the input, with enough bytes to tell its signature, or else all of it. */
export function detect(head: ByteArray, algorithm: Algorithm | undefined): Format {
  // Any bytes can start these two, so no signature means anything.
  if (algorithm === 'lz4-raw' || algorithm === 'brotli') {
    return { kind: 'bare', signature: undefined, decoder: decoders[codecNameOf('bare', algorithm)] }
  }
  const signature = signatureOf(head)
  if (signature === 'pbz') return { kind: 'pbz', signature }
  if (algorithm === 'none') return { kind: 'plain' }

  const known = signature && readable[signature]
  if (known && (!algorithm || algorithm === known.algorithm)) return { kind: 'bare', signature, decoder: known.decoder }
  if (algorithm === 'zlib' || algorithm === 'lzvn') {
    return { kind: 'bare', signature: undefined, decoder: decoders[codecNameOf('bare', algorithm)] }
  }
  if (signature === 'archive' || signature === 'cpio') return { kind: 'plain' }

  if (isTruncatedMagic(head)) throw truncatedMagic(head)
  if (algorithm) throw unknownFormat(head, `${algorithm} data`)
  throw unknownFormat(
    head,
    'compressed data',
    ': if it is zlib, brotli, lz4-raw or lzvn, which have no magic, name the algorithm',
  )
}
