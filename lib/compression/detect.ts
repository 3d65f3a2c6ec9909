import { bzip2 } from '../codecs/bzip2.js'
import type { Decoder } from '../codecs/codec.js'
import { algorithms, formatOf, type Algorithm } from '../codecs/table.js'
import { gzip, wrappedZlib } from '../codecs/zlib.js'
import { ArchiveError, checkChoice } from '../errors.js'
import { isCutMagic, signatureOf, type Signature } from './signatures.js'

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

const advice: Record<Signature, string> = {
  pbz: 'compressed in pbz blocks: decompress it first',
  lzfse: 'compressed with LZFSE',
  lz4: 'compressed with LZ4',
  lzbitmap: 'compressed with LZBITMAP',
  xz: 'compressed with LZMA (xz)',
  gzip: 'compressed with gzip',
  zlib: 'compressed with zlib',
  bzip2: 'compressed with bzip2',
  archive: 'an Apple Archive that is neither compressed nor encrypted',
  encrypted: 'an Apple Encrypted Archive: decrypt it first',
  'lz4-frame': "a standard LZ4 frame, and not Apple's: open it with the lz4 command",
  zip: 'a zip, probably an Android .aar: open it with unzip',
  xar: 'a xar archive, such as a .pkg or .xip: take the Payload or Content out of it first',
  html: 'an HTML or XML page, probably an error from a server: check the download',
}

export const describeSignature = (signature: Signature): string => advice[signature]

/** The error for input that is not `expected`, as in "an Apple Archive". It says what `head` is the start of. */
export function unknownFormat(head: Buffer, expected: string, otherwise = ''): ArchiveError {
  const signature = signatureOf(head)
  const start = head.toString('hex', 0, 8).replace(/..\B/g, '$& ')
  const message = signature
    ? `Expected ${expected}, but this is ${advice[signature]}`
    : `Expected ${expected}, but this starts with the bytes ${start}${otherwise}`
  return new ArchiveError('AAR_UNKNOWN_FORMAT', message, { offset: 0 })
}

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
  if (signature === 'archive') return { kind: 'plain' }

  if (isCutMagic(head)) {
    const message =
      head.length === 0 ? 'The input is empty' : `The input ends after ${head.length} bytes: it is incomplete`
    throw new ArchiveError('AAR_TRUNCATED', message, { offset: head.length })
  }
  if (algorithm) throw unknownFormat(head, `${algorithm} data`)
  throw unknownFormat(
    head,
    'compressed data',
    ': if it is zlib, brotli, lz4-raw or lzvn, which have no magic, name the algorithm',
  )
}
