import { KiB, MiB } from '../limits.js'
import { isPoolFull, isPoolOpen, JOBS_PER_WORKER, runOnWorker, workerCount } from './pool.js'
import { runInline, type Job, type Result, type Task } from './task.js'

/** A result that needs no work, such as a stored block, but must keep its place. */
export interface Ready<Output> {
  ready: Output
}

/** The stream, or the call, that work is done for. */
export interface Owner {
  /** The option of that name. */
  readonly threads: number
  /** Ends a wait once the owner has stopped, so that the jobs that have not begun are dropped. */
  untilStopped?<Value>(waited: Promise<Value>): Promise<Value>
}

/** Starting the workers costs more than this much work does. */
const MOST_BEFORE_STARTING = 1 * MiB
/** The trip to a worker costs more than a job below this size does. */
const LEAST_FOR_A_WORKER = 16 * KiB
/** Large blocks get fewer threads before they get more memory than this. */
const MOST_BYTES_IN_FLIGHT = 512 * MiB
const LEAST_WEIGHT = 4 * KiB

interface Slot<Output> {
  result: Promise<Output>
  weight: number
  isJob: boolean
}

/** The jobs of all streams so far. */
let tickets = 0

/** The results that have been asked for and not yet taken, oldest first. */
class Window<Output> {
  readonly #mostJobs: number
  #mostHeld: number
  #lastTicket: number | undefined
  readonly #slots: Slot<Output>[] = []
  #jobs = 0
  #weight = 0
  #heaviest = 256 * KiB
  #wake: (() => void) | undefined
  hasEnded = false
  aborted = false

  /** With fewer threads than the pool has, only the number of jobs can hold the stream to them. */
  constructor(threads: number) {
    const isLimited = threads > 0 && threads < workerCount()
    this.#mostHeld = (isLimited ? threads : workerCount()) * JOBS_PER_WORKER
    this.#mostJobs = isLimited ? threads : this.#mostHeld
  }

  get isFull(): boolean {
    // While other streams keep the pool busy, a further job would only hold memory in the queue.
    if (this.#jobs >= this.#mostJobs || (this.#jobs > 0 && isPoolFull())) return true
    return this.#weight >= Math.min(this.#mostHeld * this.#heaviest, MOST_BYTES_IN_FLIGHT)
  }

  get oldest(): Slot<Output> | undefined {
    return this.#slots[0]
  }

  add(result: Promise<Output>, size: number, isJob: boolean): void {
    // A failure is reported in its turn, or not at all if an earlier one ends the work.
    result.catch(() => {})
    if (isJob) this.#noticeOthers()
    const weight = Math.max(size, LEAST_WEIGHT)
    this.#slots.push({ result, weight, isJob })
    this.#jobs += Number(isJob)
    this.#weight += weight
    this.#heaviest = Math.max(this.#heaviest, weight)
    this.announce()
  }

  /** Its job is done, but its result takes memory until it has been passed on. */
  finish(slot: Slot<Output>): void {
    this.#jobs -= Number(slot.isJob)
    this.announce()
  }

  remove(slot: Slot<Output>): void {
    this.#slots.shift()
    this.#weight -= slot.weight
    this.announce()
  }

  /** One side waits only while the window is full, and the other only while it is empty, so never both. */
  change(): Promise<void> {
    return new Promise(wake => (this.#wake = wake))
  }

  announce(): void {
    this.#wake?.()
  }

  /** Streams that take turns at the workers fill each other's gaps, and need hold less each. */
  #noticeOthers(): void {
    if ((this.#lastTicket ?? tickets) !== tickets) this.#mostHeld = Math.min(this.#mostHeld, workerCount() + 1)
    this.#lastTicket = ++tickets
  }
}

async function feed<Parameters, Output extends Result>(
  window: Window<Output>,
  task: Task<Parameters, Output>,
  jobs: AsyncIterable<Job<Parameters> | Ready<Output>>,
): Promise<void> {
  let total = 0
  try {
    for await (const job of jobs) {
      if (window.aborted) return
      if ('ready' in job) window.add(Promise.resolve(job.ready), job.ready.bytes.length, false)
      else {
        total += job.size
        const isWorthAWorker = job.size >= LEAST_FOR_A_WORKER && (total > MOST_BEFORE_STARTING || isPoolOpen())
        window.add(
          isWorthAWorker ? runOnWorker(task, job, window) : Promise.resolve(runInline(task, job)),
          job.size,
          true,
        )
      }
      while (window.isFull && !window.aborted) await window.change()
      if (window.aborted) return
    }
  } catch (error) {
    window.add(Promise.reject(error), 0, false)
  } finally {
    window.hasEnded = true
    window.announce()
  }
}

/**
 * Runs a task on each job, several at a time, and yields the results in the jobs' order. A bounded number is in flight.
 * An error, also one from `jobs`, comes after all the results before it.
 */
export async function* mapInOrder<Parameters, Output extends Result>(
  task: Task<Parameters, Output>,
  jobs: AsyncIterable<Job<Parameters> | Ready<Output>>,
  owner: Owner,
): AsyncIterable<Output> {
  if (owner.threads === 1 || workerCount() === 1) {
    for await (const job of jobs) yield 'ready' in job ? job.ready : runInline(task, job)
    return
  }
  const window = new Window<Output>(owner.threads)
  // Not awaited: it may be waiting for input that will never come, and it ends by itself once that wait does.
  void feed(window, task, jobs)
  try {
    while (window.oldest || !window.hasEnded) {
      const slot = window.oldest
      if (!slot) await window.change()
      else {
        const result = await (owner.untilStopped?.(slot.result) ?? slot.result)
        window.finish(slot)
        yield result
        window.remove(slot)
      }
    }
  } finally {
    window.aborted = true
    window.announce()
  }
}
