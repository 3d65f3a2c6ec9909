import { createDecryptStream } from '../encryption/decrypt.js'
import type { EncryptFileOptions } from '../encryption/encrypt.js'
import { openEncryptedReader } from '../encryption/range.js'
import type { DecryptOptions } from '../encryption/unlock.js'
import { invalidArgument } from '../errors.js'
import { checkOptions, limitsOf } from '../options.js'
import { rangeEnd, rangeOf } from '../streams/random-access.js'
import { refuseSameFile } from '../streams/same-file.js'
import { fromNothing } from '../streams/stage.js'
import { isStream } from '../streams/web-inputs.js'
import { sinkFor, type FileOptions } from './files.js'
import { inputStream, openRanges, plainInputStream, type Input } from './input.js'
import { runJob, type EndOptions, type Job, type Output, type Stream, type Summary } from './job.js'
import { encrypting } from './wrapping.js'

/** Options of {@link decryptFile}. */
export interface DecryptFileOptions extends DecryptOptions, FileOptions {
  /**
   * Only these bytes of the payload, clamped to its end. Only their segments are read, so the input must not be a
   * stream.
   */
  range?: { offset?: number; length?: number }
}

/** Writes any bytes as an Apple Encrypted Archive, as `aea encrypt` does. */
export function encryptFile(
  input: Input,
  output: Output,
  options: EncryptFileOptions & EndOptions = {},
): Promise<Summary> {
  return runJob('encryptFile', options, { inputs: [input], outputs: [output] }, async (job, options) => {
    refuseSameFile({ output }, { input })
    const streams = encrypting(job, output, { ...options, ...job.reporting('bytesOut') })
    await job.run([await plainInputStream(job, input), ...streams])
    return job.summary()
  })
}

async function payloadOf(job: Job, input: Input, { range, ...options }: DecryptFileOptions): Promise<Stream[]> {
  const reporting = job.reporting('bytesOut')
  if (!range)
    return [(await inputStream(job, input)).stream, job.own(createDecryptStream({ ...options, ...reporting }))]
  if (isStream(input)) throw invalidArgument('A range can be read only from a file or a random-access source')
  const reader = await openEncryptedReader(await openRanges(job, input), { ...options, onProgress: undefined })
  const { offset = 0, length = reader.size } = checkOptions('range', range)
  const end = rangeEnd(offset, length, reader.size)
  return [
    job.own(fromNothing('bytes', { limits: limitsOf(options), ...reporting }, () => rangeOf(reader, offset, end))),
  ]
}

/** Writes the payload of an Apple Encrypted Archive. A file appears only once all of it has been authenticated. */
export function decryptFile(input: Input, output: Output, options: DecryptFileOptions = {}): Promise<Summary> {
  return runJob('decryptFile', options, { inputs: [input], outputs: [output] }, async (job, options) => {
    await job.run([...(await payloadOf(job, input, options)), await sinkFor(job, input, output, options.overwrite)])
    return job.summary()
  })
}
