// The layers around an archive: found when reading, and chosen by the options when writing.
import type { Duplex } from 'node:stream'
import { createDecodeStream } from '../archive/decode.js'
import { createEncodeStream } from '../archive/encode.js'
import type { Filter } from '../archive/filter.js'
import { createBlockCompressStream, DEFAULT_BLOCK_SIZE, type BlockCompressOptions } from '../compression/compress.js'
import { decompressed, type DecompressOptions } from '../compression/decompress.js'
import { checkAlgorithm, unknownFormat } from '../compression/detect.js'
import { openBlockReader } from '../compression/pbz-range.js'
import { writeStreamHeader } from '../compression/pbz.js'
import { isCutMagic, peekSignature, signatureOf, type Signature } from '../compression/signatures.js'
import { createDecryptStream } from '../encryption/decrypt.js'
import { createEncryptedFileStream, createEncryptStream, type EncryptFileOptions } from '../encryption/encrypt.js'
import { openEncryptedReader } from '../encryption/range.js'
import type { DecryptOptions } from '../encryption/unlock.js'
import { ArchiveError, invalidArgument } from '../errors.js'
import { resolveLimits } from '../limits.js'
import type { StreamOptions } from '../streams/context.js'
import type { RangeReader, Source } from '../streams/random-access.js'
import { fromBytes } from '../streams/stage.js'
import { standardStreamOf } from '../streams/standard-streams.js'
import type { Input, Job, Output, Stream } from './job.js'

/** How the layers around an archive are opened. With a key, input that is not encrypted is an error. */
export interface UnwrapOptions extends DecryptOptions, DecompressOptions {}

/**
 * How an archive is wrapped. With a key it is encrypted, and otherwise compressed in `pbz` blocks. The algorithm
 * `'none'` and no key give no wrapper at all.
 */
export interface WrapOptions extends EncryptFileOptions, BlockCompressOptions {
  /** With false, the job fails if it has no entry to write, and replaces nothing. Default true. */
  allowEmpty?: boolean
  /** @internal */
  replaces?: string
}

/** A caller who gives a key never gets success from input that ignored it. */
function needsDecrypting(signature: Signature | undefined, options: DecryptOptions): boolean {
  const { key, password, recipientPrivateKey, signerPublicKey } = options
  const keys = [key, password, recipientPrivateKey, signerPublicKey === 'embedded' ? undefined : signerPublicKey]
  const hasKey = keys.some(given => given !== undefined)
  if (hasKey && (signature === 'pbz' || signature === 'archive')) {
    throw new ArchiveError('AAR_UNKNOWN_FORMAT', 'A key was given, but this archive is neither encrypted nor signed')
  }
  return hasKey || signature === 'encrypted'
}

/** Decompresses what should be an archive. An empty input is a failed download, but an empty payload is authentic. */
function unpacker(options: UnwrapOptions, isPayload: boolean): Duplex {
  checkAlgorithm(options.algorithm)
  return fromBytes('bytes', options, async function* (input, context) {
    const head = await peekSignature(input)
    if (isPayload && head.length === 0) return
    if (!options.algorithm && !signatureOf(head) && !isCutMagic(head)) {
      throw unknownFormat(head, 'an Apple Archive', isPayload ? ': decrypt it to get at what it holds' : '')
    }
    yield* decompressed(input, context, options)
  })
}

/** The streams from an input to the bytes of its archive. `keys` says when those in the options must be used. */
export async function unwrapped(
  job: Job,
  input: Input,
  options: UnwrapOptions,
  keys: 'always' | 'if encrypted' = 'always',
): Promise<Stream[]> {
  const { stream, signature } = await job.open(input)
  const quiet = { ...options, ...job.reporting() }
  if (needsDecrypting(signature, keys === 'always' ? options : {})) {
    return [stream, job.own(createDecryptStream(quiet)), job.own(unpacker(quiet, true))]
  }
  return signature === 'archive' ? [stream] : [stream, job.own(unpacker(quiet, false))]
}

export function decoder(job: Job, { limits }: UnwrapOptions, filter?: Filter): Duplex {
  return job.own(createDecodeStream({ limits, filter }))
}

/** The plain bytes of a source, at any offset. */
export async function unwrappedReader(job: Job, source: Source, options: UnwrapOptions): Promise<RangeReader> {
  const signatureIn = async (reader: RangeReader) => signatureOf(await reader.read(0, 8))
  // What comes of these reads is counted further on.
  const limits = { ...resolveLimits(options.limits), outputBytes: Infinity }
  const quiet = { ...options, limits, maxOutputLength: undefined, onProgress: undefined }
  let reader = await job.openSource(source)
  if (needsDecrypting(await signatureIn(reader), options)) reader = await openEncryptedReader(reader, quiet)
  return (await signatureIn(reader)) === 'archive' ? reader : openBlockReader(reader, quiet)
}

const encryptingKeys = ['key', 'password', 'recipientPublicKey', 'signingKey', 'signerPublicKey'] as const
const encryptionSettings = [
  'profile',
  'authData',
  'padding',
  'checksum',
  'segmentSize',
  'segmentsPerCluster',
  'scryptStrength',
  'onSignatureKey',
] as const

/** Any sign that encryption was meant makes a missing key, such as an unset variable, an error. */
export function needsEncrypting(output: Output | undefined, options: WrapOptions): boolean {
  if (encryptingKeys.some(name => options[name] !== undefined)) return true
  const stray = encryptionSettings.find(name => options[name] !== undefined)
  if (stray) throw invalidArgument(`${stray} is for an encrypted archive, and there is no key`)
  if (typeof output !== 'string' || !/\.aea$/i.test(output)) return false
  throw new ArchiveError('AAR_KEY_REQUIRED', `${output} is named as an encrypted archive, and there is no key`)
}

/** With no entry and no wrapper there would be no bytes, which look like a failed download. */
function neverEmpty(options: StreamOptions): Duplex {
  return fromBytes('bytes', options, async function* (input) {
    if (await input.atEnd()) yield writeStreamHeader({ algorithm: 'none', blockSize: DEFAULT_BLOCK_SIZE })
    yield* input.rest()
  })
}

/** The streams from bytes to an encrypted output. A file is patched in place, and needs no spool. */
export function encrypting(job: Job, output: Output, options: EncryptFileOptions): Stream[] {
  if (typeof output === 'string' && !standardStreamOf(output))
    return [job.own(createEncryptedFileStream(output, options))]
  return [job.own(createEncryptStream(options)), job.sink(output)]
}

/** The streams from records to an output. */
export function wrapped(
  job: Job,
  output: Output,
  options: WrapOptions,
  ...figures: Parameters<Job['reporting']>
): Stream[] {
  const { limits, spoolDirectory, algorithm, blockSize } = options
  const encoder = job.own(createEncodeStream({ limits, spoolDirectory }))
  const last = { ...options, ...job.reporting(...figures) }
  if (needsEncrypting(output, options)) {
    return [encoder, ...encrypting(job, output, { ...last, segmentSize: options.segmentSize ?? blockSize })]
  }
  return [
    encoder,
    job.own(algorithm === 'none' ? neverEmpty(last) : createBlockCompressStream(last)),
    job.sink(output, { ...options, ...job.reporting() }),
  ]
}
