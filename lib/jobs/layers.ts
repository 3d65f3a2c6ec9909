// The layers around an archive: found when reading, and chosen by the options when writing.
import type { Duplex } from 'node:stream'
import { createDecodeStream } from '../archive/decode.js'
import { createEncodeStream } from '../archive/encode.js'
import { createBlockCompressStream, type BlockCompressOptions } from '../compression/compress.js'
import { createDecompressStream, type DecompressOptions } from '../compression/decompress.js'
import { openBlockReader } from '../compression/pbz-range.js'
import { signatureOf, type Signature } from '../compression/signatures.js'
import { createDecryptStream } from '../encryption/decrypt.js'
import type { EncryptOptions } from '../encryption/encrypt-options.js'
import { createEncryptedFileStream, createEncryptStream } from '../encryption/encrypt.js'
import { openEncryptedReader } from '../encryption/range.js'
import type { DecryptOptions } from '../encryption/unlock.js'
import { invalidArgument } from '../errors.js'
import type { RangeReader, Source } from '../streams/random-access.js'
import type { Input, Job, Output, Stream } from './job.js'

/** How the layers around an archive are opened. With a key, input that is not encrypted is an error. */
export interface UnwrapOptions extends DecryptOptions, DecompressOptions {}

/**
 * How an archive is wrapped. With a key it is encrypted, and otherwise compressed in `pbz` blocks. The algorithm
 * `'none'` and no key give no wrapper at all.
 */
export interface WrapOptions extends EncryptOptions, BlockCompressOptions {}

/** A caller who gives a key never gets success from input that ignored it. */
function needsDecrypting(signature: Signature | undefined, options: DecryptOptions): boolean {
  const { key, password, recipientPrivateKey, signerPublicKey } = options
  const keys = [key, password, recipientPrivateKey, signerPublicKey === 'embedded' ? undefined : signerPublicKey]
  return signature === 'encrypted' || keys.some(given => given !== undefined)
}

/** The streams from an input to its plain bytes. `keys` says when those in the options must be used. */
export async function unwrapped(
  job: Job,
  input: Input,
  options: UnwrapOptions,
  keys: 'always' | 'if encrypted' = 'always',
): Promise<Stream[]> {
  const { stream, signature } = await job.open(input)
  const quiet = { ...options, ...job.reporting() }
  const decrypt = needsDecrypting(signature, keys === 'always' ? options : {})
    ? [job.own(createDecryptStream(quiet))]
    : []
  return signature === 'archive' && decrypt.length === 0
    ? [stream]
    : [stream, ...decrypt, job.own(createDecompressStream(quiet))]
}

export function decoder(job: Job, { limits }: UnwrapOptions, ...figures: Parameters<Job['reporting']>): Duplex {
  return job.own(createDecodeStream({ limits, ...job.reporting(...figures) }))
}

/** The plain bytes of a source, at any offset. */
export async function unwrappedReader(job: Job, source: Source, options: UnwrapOptions): Promise<RangeReader> {
  const signatureIn = async (reader: RangeReader) => signatureOf(await reader.read(0, 8))
  const quiet = { ...options, onProgress: undefined }
  let reader = await job.openSource(source)
  if (needsDecrypting(await signatureIn(reader), options)) reader = await openEncryptedReader(reader, quiet)
  return (await signatureIn(reader)) === 'archive' ? reader : openBlockReader(reader, quiet)
}

function needsEncrypting(options: WrapOptions): boolean {
  const keys = ['key', 'password', 'recipientPublicKey', 'signingKey', 'signerPublicKey'] as const
  if (keys.some(name => options[name] !== undefined)) return true
  const stray = (['profile', 'authData', 'padding', 'checksum', 'segmentSize'] as const).find(
    name => options[name] !== undefined,
  )
  if (stray) throw invalidArgument(`${stray} is for an encrypted archive, and there is no key`)
  return false
}

/** The streams from bytes to an encrypted output. A file is patched in place, and needs no spool. */
export function encrypting(job: Job, output: Output, options: EncryptOptions): Stream[] {
  if (typeof output === 'string') return [job.own(createEncryptedFileStream(output, options))]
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
  const encoder = (...own: typeof figures) =>
    job.own(createEncodeStream({ limits, spoolDirectory, ...job.reporting(...own) }))
  const last = { ...options, ...job.reporting(...figures) }

  if (needsEncrypting(options))
    return [encoder(), ...encrypting(job, output, { ...last, segmentSize: options.segmentSize ?? blockSize })]
  if (algorithm === 'none') return [encoder(...figures), job.sink(output)]
  return [encoder(), job.own(createBlockCompressStream(last)), job.sink(output)]
}
