import fs from 'node:fs'
import type { Duplex, Readable, Writable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { lend } from '../codecs/loans.js'
import { peekSignature, signatureOf, type Signature } from '../compression/signatures.js'
import { describeType, invalidArgument } from '../errors.js'
import { MiB } from '../limits.js'
import { checkOptions, type Callee } from '../options.js'
import { ByteQueue } from '../streams/byte-queue.js'
import { toBuffer } from '../streams/bytes.js'
import { MAY_LEND, StageContext, type LendingOptions, type Progress, type StreamOptions } from '../streams/context.js'
import { createOutputStream, type OutputOptions } from '../streams/output-stream.js'
import { openSource, type RangeReader, type Source } from '../streams/random-access.js'
import { fromNothing } from '../streams/stage.js'
import { standardStreamOf } from '../streams/standard-streams.js'

/** What a job reads: a file's path, bytes, a random-access source, or a stream. */
export type Input = Source | AsyncIterable<Uint8Array>

/** What a job writes: a stream, or the path of a file, which appears only once it is whole. */
export type Output = string | NodeJS.WritableStream

/** What a job has done. */
export interface Summary extends Progress {
  /** How many failures the filter let it carry on from. */
  failures: number
}

/** The input of a job, with its first bytes seen. */
export interface Opened {
  stream: Readable
  signature: Signature | undefined
}

export type Stream = Readable | Duplex | Writable | NodeJS.WritableStream

const READ_SIZE = 1 * MiB

export const isStream = (input: unknown): input is AsyncIterable<Uint8Array> => Symbol.asyncIterator in Object(input)

export async function* rangeOf(reader: RangeReader, start: number, end: number): AsyncGenerator<Buffer, void> {
  for (let offset = start; offset < end; offset += READ_SIZE)
    yield reader.read(offset, Math.min(READ_SIZE, end - offset))
}

const ignore = () => {}

/** As a stream reports an abort. */
const abortError = (cause: unknown) =>
  Object.assign(new Error('The operation was aborted', { cause }), { name: 'AbortError', code: 'ABORT_ERR' })

/**
 * Takes charge of those of a job's inputs and outputs that are streams. One that fails before it is piped must not
 * throw where nobody can catch it, and like `pipeline` a job that fails destroys them. Returns the function for that.
 */
function takeCharge(ends: unknown[]): () => void {
  const streams = ends.filter(
    (end): end is Readable | Writable => typeof (end as Readable | undefined)?.on === 'function',
  )
  for (const stream of streams) stream.off('error', ignore).on('error', ignore)
  return () => streams.forEach(stream => standardStreamOf(stream) ?? stream.destroy?.())
}

/** One whole job: the streams that it has made, and their progress as one. */
export class Job {
  readonly progress: Progress = { bytesIn: 0, bytesOut: 0, entries: 0 }
  /** Set it first, and only if the job has one chain of streams that ends on disk. See lib/codecs/loans.ts. */
  mayLend = false
  readonly #options: StreamOptions
  readonly #context: StageContext
  readonly #others: StageContext[] = []
  readonly #cleanUps: (() => unknown)[] = []

  /** Call `end` in a `finally`. */
  constructor(options: StreamOptions) {
    const { signal } = options
    const stop = () => {
      for (const context of [this.#context, ...this.#others]) context.stop(abortError(signal?.reason))
    }
    this.#options = options
    this.#context = new StageContext(options)
    if (signal?.aborted) throw abortError(signal.reason)
    signal?.addEventListener('abort', stop)
    this.defer(() => signal?.removeEventListener('abort', stop))
  }

  /** Options for a stage that supplies these figures of the progress. */
  reporting(...figures: (keyof Progress)[]): StreamOptions & LendingOptions {
    const onProgress = (progress: Progress) => {
      for (const figure of figures) if (progress[figure] !== undefined) this.progress[figure] = progress[figure]
      this.#options.onProgress?.({ ...this.progress })
    }
    // The job listens to the signal itself, so that it needs one listener and not one for each stage.
    return { signal: undefined, onProgress: figures.length > 0 ? onProgress : undefined, [MAY_LEND]: this.mayLend }
  }

  /** For work that the job runs itself, with no stream around it. An abort stops it. */
  contextFor(...figures: (keyof Progress)[]): StageContext {
    const context = new StageContext({ ...this.#options, ...this.reporting(...figures) })
    this.#others.push(context)
    return context
  }

  /** Runs `cleanUp` when the job ends, however it ends. */
  defer(cleanUp: () => unknown): void {
    this.#cleanUps.push(cleanUp)
  }

  /** Makes sure that a stream of ours has closed when the job ends. */
  own<Own extends Readable | Writable>(stream: Own): Own {
    const closed = new Promise(resolve => stream.once('close', resolve).on('error', () => {}))
    this.defer(() => (stream.destroy(), closed))
    return stream
  }

  async open(input: Input): Promise<Opened> {
    const queue = new ByteQueue(await this.#chunksOf(input))
    const signature = signatureOf(await this.#context.untilStopped(peekSignature(queue)))
    const stream = fromNothing('bytes', this.reporting('bytesIn'), async function* (context) {
      for (let bytes; (bytes = await context.untilStopped(queue.readSome())).length > 0;) {
        context.countInput(bytes.length)
        yield bytes
      }
    })
    return { stream: this.own(stream), signature }
  }

  async openSource(source: Source): Promise<RangeReader> {
    const reader = await openSource(source)
    this.defer(() => reader.close())
    return reader
  }

  sink(output: Output, options?: OutputOptions): Stream {
    const target = typeof output === 'string' ? output : standardStreamOf(output)
    if (target !== undefined) return this.own(createOutputStream(target, options))
    if (typeof (output as Partial<Writable> | undefined)?.write === 'function') return output as Writable
    throw invalidArgument(`The output must be a path or a writable stream, not ${describeType(output)}`)
  }

  /** Pipes streams together, and waits until they are done. */
  async run(streams: Stream[]): Promise<void> {
    // A newer `pipeline` would report only that it cannot pipe to such a stream.
    for (const { errored } of streams as Partial<Readable>[]) if (errored) throw errored
    const [first, ...others] = streams as [Readable, ...Writable[]]
    return (pipeline as (...parts: unknown[]) => Promise<void>)(first, ...others, { signal: this.#options.signal })
  }

  summary(failures = 0): Summary {
    return { ...this.progress, failures }
  }

  async end(): Promise<void> {
    for (const cleanUp of this.#cleanUps.reverse()) await cleanUp()
  }

  async #chunksOf(input: Input): Promise<AsyncIterable<Uint8Array>> {
    if (typeof input === 'string') {
      const stats = await fs.promises.stat(input)
      if (stats.isFile()) this.progress.totalBytes = stats.size
      const file = fs.createReadStream(input, { highWaterMark: READ_SIZE })
      // A read from a fifo cannot be interrupted, so only the closing of a file is waited for.
      if (stats.isFile()) return this.mayLend ? lentChunks(this.own(file)) : this.own(file)
      input = file
    }
    if (isStream(input)) {
      const stream = input
      this.defer(() => (stream as Partial<Readable>).destroy?.())
      return checkedChunks(stream)
    }
    const reader = await this.openSource(input)
    this.progress.totalBytes = reader.size
    return rangeOf(reader, 0, reader.size)
  }
}

async function* lentChunks(file: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  for await (const chunk of file) yield lend(chunk)
}

async function* checkedChunks(stream: AsyncIterable<unknown>): AsyncIterable<Uint8Array> {
  for await (const chunk of stream) yield toBuffer('A chunk of the input', chunk)
}

/** Runs a job between `ends`, its inputs and outputs. When it settles, every stream and file of the job is closed. */
export async function runJob<Options extends StreamOptions, Result>(
  callee: Callee,
  options: Options,
  ends: unknown[],
  work: (job: Job, options: Options) => Promise<Result>,
): Promise<Result> {
  const destroyEnds = takeCharge(ends)
  let job: Job | undefined
  try {
    options = checkOptions(callee, options)
    return await work((job = new Job(options)), options)
  } catch (error) {
    destroyEnds()
    throw error
  } finally {
    await job?.end()
  }
}

/** The same for a job that yields as it goes, and may be left early. */
export async function* iterateJob<Options extends StreamOptions, Item>(
  callee: Callee,
  options: Options,
  inputs: unknown[],
  work: (job: Job, options: Options) => AsyncIterable<Item>,
): AsyncGenerator<Item, void> {
  const destroyInputs = takeCharge(inputs)
  let job: Job | undefined
  try {
    options = checkOptions(callee, options)
    yield* work((job = new Job(options)), options)
  } finally {
    destroyInputs()
    await job?.end()
  }
}
