import type { Duplex, Readable, Writable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { ArchiveError, describeType, invalidArgument } from '../errors.js'
import { checkOptions, type Callee } from '../options.js'
import { StageContext, type Progress, type StreamOptions } from '../streams/context.js'
import { createOutputStream, type OutputOptions } from '../streams/output-stream.js'
import { fromNothing } from '../streams/stage.js'
import { standardStreamOf } from '../streams/standard-streams.js'
import type { Steps } from '../streams/steps.js'

/** What a job writes: a stream, or the path of a file, which appears only once it is whole. */
export type Output = string | NodeJS.WritableStream

/** What a job has done. */
export interface Summary extends Progress {
  /** How many failures the filter let it carry on from. */
  failures: number
}

export type Stream = Readable | Duplex | Writable | NodeJS.WritableStream

const ignore = () => {}

/** As a stream reports an abort. */
const abortError = (cause: unknown) =>
  Object.assign(new Error('The operation was aborted', { cause }), { name: 'AbortError', code: 'ABORT_ERR' })

/**
 * Watches those of a job's inputs and outputs that are streams. One that fails before it is piped must not
 * throw where nobody can catch it, and like `pipeline` a job that fails destroys them. Returns the function for that.
 */
function watchEnds(ends: unknown[]): () => void {
  const streams = ends.filter(
    (end): end is Readable | Writable => typeof (end as Readable | undefined)?.on === 'function',
  )
  for (const stream of streams) stream.off('error', ignore).on('error', ignore)
  return () => streams.forEach(stream => standardStreamOf(stream) ?? stream.destroy?.())
}

/** One whole job: the streams that it has made, and their progress as one. */
export class Job {
  readonly progress: Progress = { bytesIn: 0, bytesOut: 0, entries: 0 }
  readonly #options: StreamOptions
  readonly #context: StageContext
  readonly #cleanUps: (() => unknown)[] = []

  /** Call `end` in a `finally`. */
  constructor(options: StreamOptions) {
    const { signal } = options
    const stop = () => this.#context.stop(abortError(signal?.reason))
    this.#options = options
    this.#context = new StageContext(options)
    if (signal?.aborted) throw abortError(signal.reason)
    signal?.addEventListener('abort', stop)
    this.defer(() => signal?.removeEventListener('abort', stop))
  }

  /** Options for a stage that supplies these figures of the progress. */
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

  /** Makes sure that a stream of ours has closed when the job ends. */
  own<Own extends Readable | Writable>(stream: Own): Own {
    const closed = new Promise(resolve => stream.once('close', resolve).on('error', () => {}))
    this.defer(() => (stream.destroy(), closed))
    return stream
  }

  /** A stream of what `work` puts out. The work runs under `context`, which stops when the stream does. */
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
    this.#context.stop(new ArchiveError('AAR_CANCELLED', 'The job has ended'))
    for (const cleanUp of this.#cleanUps.reverse()) await cleanUp()
  }
}

/** Runs a job between `ends`, its inputs and outputs. When it settles, every stream and file of the job is closed. */
export async function runJob<Options extends StreamOptions, Result>(
  callee: Callee,
  options: Options,
  ends: unknown[],
  work: (job: Job, options: Options) => Promise<Result>,
): Promise<Result> {
  const destroyEnds = watchEnds(ends)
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
  const destroyInputs = watchEnds(inputs)
  let job: Job | undefined
  try {
    options = checkOptions(callee, options)
    yield* work((job = new Job(options)), options)
  } finally {
    destroyInputs()
    await job?.end()
  }
}
