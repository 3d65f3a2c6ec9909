import { setImmediate } from 'node:timers'
import { checkCallback, checkInteger } from '../errors.js'
import { checkLimit, type Limits } from '../limits.js'
import { limitsOf } from '../options.js'
import { isPromiseLike, run, wait, Wait, type Steps } from './steps.js'

/** The progress of a stream or a job. For records, the byte counts are those of their data. */
export interface Progress {
  /** Input bytes so far. */
  bytesIn: number
  /** Output bytes so far. */
  bytesOut: number
  /** Entries started so far, or 0 if the data has no entries. */
  entries: number
  /** What `bytesIn` will be at the end, if that is known. */
  totalBytes?: number
}

/** Options of every stream and job. */
export interface StreamOptions {
  /** Aborting it destroys the stream with an `AbortError`. */
  signal?: AbortSignal
  /** 0, the default, uses all cores, up to 16; 1 stays on the calling thread. The output does not depend on it. */
  threads?: number
  /** Called as the work advances, and once more at its end. A throw fails the stream. */
  onProgress?: (progress: Progress) => void
  /**
   * Called for each loss or change that does not fail the work, such as a mode that the disk refuses or a damaged
   * attribute. A throw fails the stream. Default: the first becomes a process warning.
   */
  onWarning?: (warning: Error) => void
  /** Resource limits for the input. */
  limits?: Partial<Limits>
  /** Another name for `limits.outputBytes`. The lower of the two wins. */
  maxOutputLength?: number
}

const SLICE_MILLISECONDS = 4

let sliceStart = 0
let nextTurn: Promise<void> | undefined

/** The next turn of the event loop, if all streams together have blocked it for a full time slice. */
function turnIfDue(): Promise<void> | undefined {
  const now = performance.now()
  if (nextTurn) return now - sliceStart > SLICE_MILLISECONDS ? nextTurn : undefined
  sliceStart = now
  nextTurn = new Promise(resume =>
    setImmediate(() => {
      nextTurn = undefined
      resume()
    }),
  )
  return undefined
}

function firstAsProcessWarning(): (warning: Error) => void {
  let isFirst = true
  return ({ message }) => {
    if (isFirst) process.emitWarning(`${message} (pass onWarning to get every warning)`, { code: 'AAR_WARNING' })
    isFirst = false
  }
}

/** The limits, progress and cancellation of the stream that runs a format's generator. */
export class StageContext {
  readonly threads: number
  readonly limits: Readonly<Limits>
  readonly warn: (warning: Error) => void
  readonly #onProgress: StreamOptions['onProgress']
  readonly #progress: Progress = { bytesIn: 0, bytesOut: 0, entries: 0 }
  readonly #interruptions = new Set<(reason: Error) => void>()
  #stopReason: Error | undefined
  #leader: StageContext | undefined

  constructor(options: StreamOptions) {
    const { threads = 0, onProgress } = options
    this.threads = checkInteger('threads', threads)
    this.limits = limitsOf(options)
    this.#onProgress = checkCallback('onProgress', onProgress)
    this.warn = checkCallback('onWarning', options.onWarning) ?? firstAsProcessWarning()
  }

  /** The same object for all stages of one pipeline. */
  get chain(): object {
    return this.#leader?.chain ?? this
  }

  /** Joins the pipeline that `leader` is in. */
  follow(leader: StageContext): void {
    if (leader.chain !== this.chain) this.#leader = leader
  }

  /** A context with its own counts and limits, which stops when this one does. */
  child(options: StreamOptions): StageContext {
    const child = new StageContext({ onWarning: this.warn, ...options })
    child.follow(this)
    this.onStop(reason => child.stop(reason))
    return child
  }

  get isStopped(): boolean {
    return this.#stopReason !== undefined
  }

  /** Call it in a long loop that neither reads input nor yields, since only those detect a destroyed stream. */
  throwIfStopped(): void {
    if (this.#stopReason) throw this.#stopReason
  }

  /** Call it between pieces of synchronous work. It lets the event loop run periodically, and throws after a stop. */
  *pause(): Steps {
    const turn = turnIfDue()
    if (turn) yield new Wait(turn)
    this.throwIfStopped()
  }

  /** Waits for an external promise, such as a callback's. Rejects as soon as the stream stops. */
  untilStopped<Value>(promise: Value | PromiseLike<Value>): Promise<Value> {
    return new Promise((resolve, reject) => {
      if (this.#stopReason) reject(this.#stopReason)
      this.#interruptions.add(reject)
      void Promise.resolve(promise)
        .then(resolve, reject)
        .then(() => this.#interruptions.delete(reject))
    })
  }

  /** The same as steps, for a value that may be a promise. */
  *waitFor<Value>(promise: Value | PromiseLike<Value>): Steps<Value> {
    return isPromiseLike(promise) ? yield* wait(this.untilStopped<Value>(promise)) : promise
  }

  onStop(listener: (reason: Error) => void): void {
    if (this.#stopReason) listener(this.#stopReason)
    else this.#interruptions.add(listener)
  }

  stop(reason: Error): void {
    if (this.#stopReason) return
    this.#stopReason = reason
    for (const interrupt of this.#interruptions) interrupt(reason)
  }

  /** Sets what `bytesIn` will be at the end. */
  expectInput(totalBytes: number): void {
    this.#progress.totalBytes = totalBytes
  }

  countInput(bytes: number): void {
    this.#progress.bytesIn += bytes
    if (bytes > 0) this.reportProgress()
  }

  countOutput(bytes: number): void {
    this.#progress.bytesOut += bytes
    checkLimit(this.limits, 'outputBytes', this.#progress.bytesOut, 'The size of the output')
    if (bytes > 0) this.reportProgress()
  }

  /** Counts chunks that no stream emits, and lets the event loop run between them. */
  async *counted(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
    for await (const chunk of chunks) {
      await run(this.pause())
      this.countOutput(chunk.length)
      yield chunk
    }
  }

  countEntry(): void {
    checkLimit(this.limits, 'entries', ++this.#progress.entries, 'The number of entries')
  }

  reportProgress(): void {
    if (!this.#stopReason) this.#onProgress?.({ ...this.#progress })
  }
}

/** Gives a call that is not a stream a context, which an abort stops. */
export async function withContext<Value>(
  options: StreamOptions,
  work: (context: StageContext) => Promise<Value>,
): Promise<Value> {
  const { signal } = options
  const context = new StageContext(options)
  const stop = () => context.stop(signal?.reason as Error)
  signal?.throwIfAborted()
  signal?.addEventListener('abort', stop)
  try {
    return await work(context)
  } finally {
    signal?.removeEventListener('abort', stop)
  }
}
