import { KiB, MiB } from '../limits.js'
import { threadCount } from './cores.js'
import { hasPromptWorker, isPoolFull, runOnWorker, type Client } from './pool.js'
import { expectedTimeOf, runHere, type Call, type Owner, type Ready, type Result, type Task } from './task.js'

export type { Owner, Ready }

// In milliseconds of expected work.
/** Starting a worker costs more than this does. */
const MAX_TIME_BEFORE_STARTING = 10
/** The trip to a worker costs more than a call below this does. */
const MIN_TIME_FOR_A_WORKER = 0.1
/** With one core, a worker serves only to keep longer calls off the event loop. */
export const MAX_TIME_HERE = 10
/** Large blocks get fewer threads before they get more memory than this. */
const MAX_BYTES_IN_FLIGHT = 512 * MiB
const MIN_WEIGHT = 4 * KiB

const sizeOf = ({ input, outputSize = 0 }: Call<unknown>) => Math.max(input?.length ?? 0, outputSize)

/** The results that have been asked for and not yet passed on, oldest first. */
class Window<Output> implements Client {
  readonly threads: number
  readonly slots: { result: Promise<Output>; weight: number }[] = []
  hasEnded = false
  isCancelled = false
  readonly #owner: Owner
  #weight = 0
  #heaviest = 256 * KiB
  #wake: (() => void) | undefined

  constructor(owner: Owner, threads: number) {
    this.#owner = owner
    this.threads = threads
  }

  get chain(): object {
    return this.#owner.chain
  }

  /** It holds a call for each thread, a result that is being passed on and, unless others are waiting, a next call. */
  get isFull(): boolean {
    const count = this.threads + (isPoolFull() ? 1 : 2)
    return this.#weight >= Math.min(count * this.#heaviest, MAX_BYTES_IN_FLIGHT)
  }

  add(result: Promise<Output>, size: number): void {
    // A failure is reported in its turn, or not at all if an earlier one ends the work.
    result.catch(() => {})
    const weight = Math.max(size, MIN_WEIGHT)
    this.slots.push({ result, weight })
    this.#weight += weight
    this.#heaviest = Math.max(this.#heaviest, weight)
    this.announce()
  }

  removeOldest(): void {
    this.#weight -= this.slots.shift()?.weight ?? 0
    this.announce()
  }

  /** One side waits only while the window is full, and the other only while it is empty, so never both. */
  change(): Promise<void> {
    return new Promise(wake => (this.#wake = wake))
  }

  announce(): void {
    this.#wake?.()
  }
}

/** Returns a function that starts each call of one job: here, or on a worker if that is worth it. */
export function callStarter<Parameters, Output extends object>(
  task: Task<Parameters, Output>,
  client: Client,
): (call: Call<Parameters>) => Promise<Output> {
  let total = 0
  return call => {
    const time = expectedTimeOf(task, call)
    total += time
    const isSmallJob = total <= MAX_TIME_BEFORE_STARTING
    const staysHere =
      time < MIN_TIME_FOR_A_WORKER ||
      (isSmallJob && !hasPromptWorker()) ||
      (client.threads === 1 && time <= MAX_TIME_HERE)
    return staysHere ? Promise.resolve(runHere(task, call)) : runOnWorker(task, call, client)
  }
}

async function feed<Parameters, Output extends Result>(
  window: Window<Output>,
  task: Task<Parameters, Output>,
  calls: AsyncIterable<Call<Parameters> | Ready<Output>>,
): Promise<void> {
  const start = callStarter(task, window)
  try {
    for await (const call of calls) {
      if (window.isCancelled) return
      if ('ready' in call) window.add(Promise.resolve(call.ready), call.ready.bytes.length)
      else {
        // The call's input may move to a worker, and is then empty.
        const size = sizeOf(call)
        window.add(start(call), size)
      }
      while (window.isFull && !window.isCancelled) await window.change()
      if (window.isCancelled) return
    }
  } catch (error) {
    window.add(Promise.reject(error), 0)
  } finally {
    window.hasEnded = true
    window.announce()
  }
}

/**
 * Runs each call of a task, several at a time, and yields the results in order. A bounded number is in flight. An
 * error, also one from `calls`, comes after all the results before it.
 */
export async function* mapInOrder<Parameters, Output extends Result>(
  task: Task<Parameters, Output>,
  calls: AsyncIterable<Call<Parameters> | Ready<Output>>,
  owner: Owner,
): AsyncIterable<Output> {
  const threads = threadCount(owner.threads)
  if (owner.threads === 1) {
    for await (const call of calls) yield 'ready' in call ? call.ready : runHere(task, call)
    return
  }
  const window = new Window<Output>(owner, threads)
  // Not awaited: it may be waiting for input that will never come, and it ends by itself once that wait does.
  void feed(window, task, calls)
  try {
    while (window.slots.length > 0 || !window.hasEnded) {
      const [oldest] = window.slots
      if (!oldest) await window.change()
      else {
        yield await (owner.untilStopped?.(oldest.result) ?? oldest.result)
        window.removeOldest()
      }
    }
  } finally {
    window.isCancelled = true
    window.announce()
  }
}

/** The same for results that are only bytes. */
export async function* mapToBytes<Parameters>(
  ...parameters: globalThis.Parameters<typeof mapInOrder<Parameters, Result>>
): AsyncIterable<Uint8Array> {
  for await (const { bytes } of mapInOrder(...parameters)) yield bytes
}
