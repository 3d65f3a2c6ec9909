// The layers around an archive that is being written, as the options choose them.
import type { Duplex } from 'node:stream'
import { createEncodeStream } from '../archive/encode.js'
import { createBlockCompressStream, DEFAULT_BLOCK_SIZE, type BlockCompressOptions } from '../compression/compress.js'
import { writeStreamHeader } from '../compression/pbz.js'
import { createEncryptedFileStream, createEncryptStream, type EncryptFileOptions } from '../encryption/encrypt.js'
import { ArchiveError, invalidArgument } from '../errors.js'
import type { StreamOptions } from '../streams/context.js'
import type { Original } from '../streams/output-file.js'
import { pathOf } from '../streams/paths.js'
import { fromBytes } from '../streams/stage.js'
import { standardStreamOf } from '../streams/standard-streams.js'
import type { EndOptions, Job, Output, Stream } from './job.js'

/**
 * How an archive is wrapped. With a key it is encrypted, and otherwise compressed in `pbz` blocks. The algorithm
 * `'none'` and no key give no wrapper at all.
 */
export interface WrapOptions extends EncryptFileOptions, BlockCompressOptions, EndOptions {
  /** With false, the job fails if it has no entry to write, and replaces nothing. Default true. */
  allowEmpty?: boolean
  /** @internal */
  replaces?: Original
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

/** If the options or the name imply encryption, a missing key is an error: it may be an unset variable. */
export function needsEncrypting(output: Output | undefined, options: WrapOptions): boolean {
  if (encryptingKeys.some(name => options[name] !== undefined)) return true
  const stray = encryptionSettings.find(name => options[name] !== undefined)
  if (stray) throw invalidArgument(`${stray} is for an encrypted archive, but no key was given`)
  const name = typeof output === 'object' && output && 'fd' in output && 'path' in output ? output.path : pathOf(output)
  if (typeof name !== 'string' || !/\.aea$/i.test(name)) return false
  const advice = 'give one of key, password and recipientPublicKey'
  throw new ArchiveError(
    'AAR_KEY_REQUIRED',
    `${name} has the extension of an encrypted archive, but no key was given: ${advice}`,
  )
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
  const path = pathOf(output)
  if (path !== undefined && !standardStreamOf(path)) return [job.ownFile(createEncryptedFileStream(path, options))]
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
