import { MiB } from '../limits.js'
import { threadCount } from '../parallel/cores.js'
import { hasPromptWorker, runOnWorker, type Client } from '../parallel/pool.js'
import { runHere, type Call, type Task } from '../parallel/task.js'
import type { StageContext } from '../streams/context.js'
import { close, wait, Wait, type Steps } from '../streams/steps.js'

/** Large enough to justify a message to a worker, and small enough to keep all threads busy on a slow disk. */
export const MAX_BATCH_FILES = 64
export const MAX_BATCH_BYTES = 1 * MiB

// Below these thresholds, a job finishes before a worker could start.
const SMALL_JOB_FILES = 1000
const SMALL_JOB_BYTES = 4 * MiB
const SMALL_JOB_MILLISECONDS = 100

export interface FileThreadOptions {
  /** The number of file threads that the caller asked for. It may exceed the number of cores. */
  count?: number
  /** The filter can observe ordering, so each file must finish before the next begins. */
  isInOrder?: boolean
}

/**
 * Decides where files are read or written: one at a time on this thread, and in batches on workers once a job is large.
 */
export class FileThreads implements Client {
  readonly threads: number
  isCancelled = false
  readonly #context: StageContext
  readonly #isChosen: boolean
  readonly #mayUseWorkers: boolean
  #usesWorkers = false
  #files = 0
  #bytes = 0
  #milliseconds = 0

  constructor(context: StageContext, { count = 0, isInOrder = false }: FileThreadOptions) {
    this.#context = context
    this.#isChosen = count > 0
    this.threads = count || threadCount(context.threads)
    this.#mayUseWorkers = count > 1 || (!isInOrder && threadCount(context.threads) > 1)
  }

  get chain(): object {
    return this.#context.chain
  }

  /** Never changes back to false. */
  get usesWorkers(): boolean {
    if (this.#usesWorkers || !this.#mayUseWorkers) return this.#usesWorkers
    const hasManyFiles = this.#files >= (this.#isChosen || hasPromptWorker() ? MAX_BATCH_FILES : SMALL_JOB_FILES)
    const isDiskSlow = this.#milliseconds > Math.max(SMALL_JOB_MILLISECONDS, this.#files)
    return (this.#usesWorkers = hasManyFiles || isDiskSlow || this.#bytes > SMALL_JOB_BYTES)
  }

  /** Runs a task for one file on this thread. */
  runHere<Parameters, Output extends object>(task: Task<Parameters, Output>, call: Call<Parameters>): Output {
    const start = performance.now()
    this.#files++
    this.#bytes += call.input?.length ?? call.outputSize ?? 0
    const result = runHere(task, call)
    this.#milliseconds += performance.now() - start
    return result
  }

  runOnWorker<Parameters, Output extends object>(
    task: Task<Parameters, Output>,
    call: Call<Parameters>,
  ): Promise<Output> {
    const result = runOnWorker(task, call, this)
    // A failure is reported in order, or never if an earlier one ends the job.
    result.catch(() => {})
    return result
  }

  /** Runs a task on batches of `items`, ahead of the reader, and yields each batch with its result, in order. */
  *map<Item, Parameters, Output extends object>(
    items: Steps<void, Item>,
    task: Task<Parameters, Output>,
    callFor: (batch: Item[]) => Call<Parameters>,
    sizeOf: (item: Item) => number = () => 0,
  ): Steps<void, [batch: Item[], result: Output]> {
    const running: { batch: Item[]; result: Promise<Output> }[] = []
    const next: Item[] = []
    let size = 0
    const send = () => {
      const batch = next.splice(0)
      size = 0
      running.push({ batch, result: this.runOnWorker(task, callFor(batch)) })
    }
    function* passOn(leaving: number): Steps<void, [Item[], Output]> {
      for (let oldest; running.length > leaving && (oldest = running.shift());) {
        yield [oldest.batch, yield* wait(oldest.result)]
      }
    }

    try {
      for (let step; !(step = items.next()).done;) {
        const item = step.value
        if (item instanceof Wait) yield item
        else if (!this.usesWorkers) yield [[item], this.runHere(task, callFor([item]))]
        else if (next.push(item) === MAX_BATCH_FILES || (size += sizeOf(item)) >= MAX_BATCH_BYTES) {
          send()
          yield* passOn(2 * this.threads)
        }
      }
      if (next.length > 0) send()
      yield* passOn(0)
    } finally {
      // No file may still be open when the stream has closed.
      this.isCancelled = true
      if (running.length > 0) yield* wait(Promise.allSettled(running.map(({ result }) => result)))
      yield* close(items)
    }
  }
}
