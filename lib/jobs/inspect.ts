import type { Duplex, Readable } from 'node:stream'
import { constants, inflateSync } from 'node:zlib'
import { createDecodeStream } from '../archive/decode.js'
import { entries } from '../archive/entries.js'
import type { Algorithm } from '../codecs/table.js'
import { createDecompressStream } from '../compression/decompress.js'
import { describeSignature } from '../compression/detect.js'
import { parseStreamHeader, STREAM_HEADER_SIZE } from '../compression/pbz.js'
import { peekSignature, signatureOf, type Signature } from '../compression/signatures.js'
import { readDmgInfo, type DmgInfo } from '../dmg/info.js'
import { createDecryptStream } from '../encryption/decrypt.js'
import type { Prologue } from '../encryption/describe.js'
import { codeOf } from '../errors.js'
import { checkLimit, KiB } from '../limits.js'
import { limitsOf } from '../options.js'
import { ByteQueue } from '../streams/byte-queue.js'
import { fromNothing } from '../streams/stage.js'
import { isStream, iterateJob, type Input, type Job } from './job.js'
import type { UnwrapOptions } from './layers.js'

/** One layer of a file. */
export type Layer =
  | { kind: 'encrypted'; prologue: Prologue }
  | { kind: 'blocks'; algorithm: Algorithm; blockSize: number }
  | { kind: 'compressed'; format: string }
  | { kind: 'archive'; magic: string; entries: number; size: number }
  | { kind: 'disk image'; image: DmgInfo }
  /** The innermost bytes, which are none of the others. `description` says what they look like, if anything. */
  | { kind: 'data'; size: number; description: string | undefined }

const codecs = ['lzfse', 'lz4', 'lzbitmap', 'xz', 'gzip', 'zlib', 'bzip2']

/** Text can start with the two bytes of a zlib header, but does not go on as deflate. */
async function confirmedSignature(input: ByteQueue): Promise<Signature | undefined> {
  const signature = signatureOf(await peekSignature(input))
  const sample = signature === 'zlib' ? await input.peek(1 * KiB) : undefined
  try {
    if (sample) inflateSync(sample, sample.length < 1 * KiB ? {} : { finishFlush: constants.Z_SYNC_FLUSH })
    return signature
  } catch {
    return undefined
  }
}

function through<Stage extends Duplex>(job: Job, input: ByteQueue, stage: Stage): Readable {
  const source = fromNothing('bytes', {}, async function* (context) {
    for (let bytes; (bytes = await context.untilStopped(input.readSome())).length > 0;) yield bytes
  })
  // A failure comes out of the stage too.
  job.run([job.own(source), job.own(stage)]).catch(() => {})
  return stage
}

async function archiveLayer(records: Readable): Promise<Layer> {
  const layer = { kind: 'archive' as const, magic: '', entries: 0, size: 0 }
  for await (const { header } of entries(records)) {
    layer.magic ||= header.magic
    layer.entries++
    layer.size += header.size
  }
  return layer
}

/** Returns the payload, unless the keys for it are missing. */
async function* encryptedLayer(
  job: Job,
  input: ByteQueue,
  options: UnwrapOptions,
): AsyncGenerator<Layer, ByteQueue | undefined> {
  let prologue: Prologue | undefined
  const resolveKeys = (seen: Prologue) => ((prologue = seen), options.resolveKeys?.(seen))
  const payload = new ByteQueue(
    through(job, input, createDecryptStream({ ...options, resolveKeys, ...job.reporting() })),
  )
  const failure = await payload.atEnd().then(
    () => undefined,
    (error: Error) => error,
  )
  if (prologue) yield { kind: 'encrypted', prologue }
  if (failure && codeOf(failure) !== 'AAR_KEY_REQUIRED') throw failure
  return failure ? undefined : payload
}

async function* layersIn(job: Job, outermost: ByteQueue, options: UnwrapOptions): AsyncGenerator<Layer, void, void> {
  const limits = limitsOf(options)
  const quiet = { limits, threads: options.threads, allowTrailingBytes: options.allowTrailingBytes }
  for (let input: ByteQueue | undefined = outermost, depth = 0; input; depth++) {
    checkLimit(limits, 'nesting', depth, 'The number of layers')
    const signature = await confirmedSignature(input)
    if (signature === 'archive') return yield await archiveLayer(through(job, input, createDecodeStream(quiet)))
    if (signature === 'encrypted') {
      input = yield* encryptedLayer(job, input, options)
      continue
    }
    if (signature === 'pbz')
      yield { kind: 'blocks', ...parseStreamHeader(await input.peek(STREAM_HEADER_SIZE), 0, limits) }
    else if (signature && codecs.includes(signature)) yield { kind: 'compressed', format: signature }
    else {
      while ((await input.readSome()).length > 0);
      return yield { kind: 'data', size: input.position, description: signature && describeSignature(signature) }
    }
    input = new ByteQueue(through(job, input, createDecompressStream(quiet)))
  }
}

/**
 * Tells what a file is, layer by layer from the outside, and reads all of it to do so. It needs no key, and goes past
 * an encrypted layer if it has the right one. A disk image is recognised by its end, and so not in a stream.
 *
 * @example
 * for await (const layer of inspect('download.aea')) console.log(layer.kind)
 */
export function inspect(input: Input, options: UnwrapOptions = {}): AsyncGenerator<Layer, void> {
  return iterateJob('inspect', options, [input], async function* (job, options) {
    const image = isStream(input)
      ? undefined
      : await readDmgInfo(input, options).catch((error: unknown) => {
          // The second is for a path that is no regular file.
          if (codeOf(error) !== 'AAR_UNKNOWN_FORMAT' && codeOf(error) !== 'AAR_INVALID_ARGUMENT') throw error
        })
    if (image) yield { kind: 'disk image', image }
    else yield* layersIn(job, new ByteQueue((await job.open(input)).stream), options)
  })
}
