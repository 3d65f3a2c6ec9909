import type { Duplex, Readable, Writable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { ArchiveError, checkChoice, describeType, invalidArgument } from '../errors.js'
import { checkOptions, type Callee } from '../options.js'
import { StageContext, type Progress, type StreamOptions } from '../streams/context.js'
import { createOutputStream, type OutputOptions } from '../streams/output-stream.js'
import { pathOf, type Path } from '../streams/paths.js'
import { isWebWritable, sinkLeavingOpen, webSink } from '../streams/sinks.js'
import { fromNothing } from '../streams/stage.js'
import { standardStreamOf } from '../streams/standard-streams.js'
import type { Steps } from '../streams/steps.js'
import { discardStream, isStream } from '../streams/web-inputs.js'

/** What a job writes: a stream, or the path of a file, which appears only once it is complete. */
export type Output = Path | NodeJS.WritableStream | WritableStream<Uint8Array>

/** Options of the jobs that write to an {@link Output}. */
export interface EndOptions {
  /** With false, an output stream is neither ended nor, after a failure, destroyed. Default true. */
  end?: boolean
}

/** What a job has done. */
export interface Summary extends Progress {
  /** The number of failed entries that the filter let the job continue after. */
  failures: number
}

export type Stream = Readable | Duplex | Writable | NodeJS.WritableStream

const ignore = () => {}

/** The error that Node's streams give for an abort. */
const abortError = (cause: unknown) =>
  Object.assign(new Error('The operation was aborted', { cause }), { name: 'AbortError', code: 'ABORT_ERR' })

/** What a job reads and writes. Any of them may be a stream. */
interface Ends {
  inputs?: unknown[]
  outputs?: unknown[]
}

/** A stream that fails before it is piped must not throw where nobody can catch it. */
function silenceErrors(ends: unknown[]): void {
  for (const end of ends as (Partial<Readable> | undefined)[]) end?.off?.('error', ignore).on('error', ignore)
}

function discardInputs(inputs: unknown[]): void {
  for (const input of inputs) if (isStream(input)) discardStream(input)
}

function destroyOutputs(outputs: unknown[], reason: unknown): void {
  for (const output of outputs) {
    if (isWebWritable(output)) output.abort(reason).catch(ignore)
    else if (!standardStreamOf(output)) (output as Partial<Writable> | undefined)?.destroy?.()
  }
}

/** Owns the streams of one job, and combines their progress. */
export class Job {
  readonly progress: Progress = { bytesIn: 0, bytesOut: 0, entries: 0 }
  readonly #options: StreamOptions & EndOptions
  readonly #context: StageContext
  readonly #openings: Promise<void>[] = []
  readonly #cleanUps: (() => unknown)[] = []

  /** Call `end` in a `finally`. */
  constructor(options: StreamOptions & EndOptions) {
    const { signal, end = true } = options
    checkChoice('end', end, [true, false])
    const stop = () => this.#context.stop(abortError(signal?.reason))
    this.#options = options
    this.#context = new StageContext(options)
    if (signal?.aborted) throw abortError(signal.reason)
    signal?.addEventListener('abort', stop)
    this.defer(() => signal?.removeEventListener('abort', stop))
  }

  /** Options for the stage that reports these properties of the job's progress. */
  reporting(...figures: (keyof Progress)[]): StreamOptions {
    const onProgress = (progress: Progress) => {
      for (const figure of figures) if (progress[figure] !== undefined) this.progress[figure] = progress[figure]
      this.#options.onProgress?.({ ...this.progress })
    }
    // The job listens to the signal itself, so that it needs one listener and not one for each stage.
    return { signal: undefined, onProgress: figures.length > 0 ? onProgress : undefined }
  }

  /** For work that the job runs itself, with no stream around it. An abort stops it, and so does the job's end. */
  contextFor(...figures: (keyof Progress)[]): StageContext {
    return this.#context.child({ ...this.#options, ...this.reporting(...figures) })
  }

  /** Runs `cleanUp` when the job ends, however it ends. */
  defer(cleanUp: () => unknown): void {
    this.#cleanUps.push(cleanUp)
  }

  /** Destroys the stream when the job ends, and waits for it to close. */
  own<Own extends Readable | Writable>(stream: Own): Own {
    const closed = new Promise(resolve => stream.once('close', resolve).on('error', () => {}))
    this.defer(() => (stream.destroy(), closed))
    return stream
  }

  /** A stream of the output of `work`. The work runs under `context`, which stops when the stream does. */
  source(
    side: 'bytes' | 'objects',
    context: StageContext,
    work: () => AsyncIterable<unknown> | Steps<void, unknown>,
  ): Readable {
    const stream = fromNothing(side, {}, own => {
      own.follow(context)
      own.onStop(reason => context.stop(reason))
      return work()
    })
    return this.own(stream)
  }

  /** Owns a stream to a file, and opens the file now. Nothing is piped until all such files are open. */
  ownFile(stream: Writable): Writable {
    const opened = new Promise<void>((resolve, reject) =>
      this.own(stream).write(Buffer.alloc(0), error => (error ? reject(error) : resolve())),
    )
    opened.catch(ignore)
    this.#openings.push(opened)
    return stream
  }

  sink(output: Output, options?: OutputOptions): Stream {
    const target = pathOf(output) ?? standardStreamOf(output)
    if (target !== undefined) return this.ownFile(createOutputStream(target, options))
    const { end = true } = this.#options
    if (isWebWritable(output)) {
      if (output.locked) throw invalidArgument('The output is a WritableStream that is locked to another writer')
      return this.own(webSink(output, end))
    }
    if (typeof (output as Partial<Writable> | undefined)?.write !== 'function')
      throw invalidArgument(`The output must be a path or a writable stream, not ${describeType(output)}`)
    return end ? (output as Writable) : this.own(sinkLeavingOpen(output as Writable))
  }

  /** Pipes streams together, and waits until they are done. */
  async run(streams: Stream[]): Promise<void> {
    await this.#context.untilStopped(Promise.all(this.#openings))
    // A newer `pipeline` would report only that it cannot pipe to such a stream.
    for (const { errored } of streams as Partial<Readable>[]) if (errored) throw errored
    const [first, ...others] = streams as [Readable, ...Writable[]]
    return (pipeline as (...parts: unknown[]) => Promise<void>)(first, ...others, { signal: this.#options.signal })
  }

  summary(failures = 0): Summary {
    return { ...this.progress, failures }
  }

  async end(): Promise<void> {
    this.#context.stop(new ArchiveError('AAR_CANCELLED', 'The job has ended'))
    for (const cleanUp of this.#cleanUps.reverse()) await cleanUp()
  }
}

/**
 * Runs a job. When it settles, every stream and file of the job is closed. Like `pipeline`, a job that fails destroys
 * the caller's streams too.
 */
export async function runJob<Options extends StreamOptions, Result>(
  callee: Callee,
  options: Options,
  { inputs = [], outputs = [] }: Ends,
  work: (job: Job, options: Options) => Promise<Result>,
): Promise<Result> {
  silenceErrors([...inputs, ...outputs])
  const leavesOpen = (options as EndOptions | null)?.end === false
  let job: Job | undefined
  let result
  try {
    options = checkOptions(callee, options)
    result = await work((job = new Job(options)), options)
  } catch (error) {
    discardInputs(inputs)
    // A web stream is locked until the job has ended.
    await job?.end()
    if (!leavesOpen) destroyOutputs(outputs, error)
    throw error
  }
  await job.end()
  return result
}

/** The same for a job that yields as it goes, and may be left early. */
export async function* iterateJob<Options extends StreamOptions, Item>(
  callee: Callee,
  options: Options,
  inputs: unknown[],
  work: (job: Job, options: Options) => AsyncIterable<Item>,
): AsyncGenerator<Item, void> {
  silenceErrors(inputs)
  let job: Job | undefined
  try {
    options = checkOptions(callee, options)
    yield* work((job = new Job(options)), options)
  } finally {
    discardInputs(inputs)
    await job?.end()
  }
}
