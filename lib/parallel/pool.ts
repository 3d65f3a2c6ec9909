// The one pool of worker threads that all streams share. It gains a worker only when a call would otherwise wait, never
// keeps the process alive while idle, and closes after a quiet spell.
import { Worker } from 'node:worker_threads'
import { coreCount } from './cores.js'
import { expectedTimeOf, fromReply, runHere, toRequest, type Call, type Reply, type Task } from './task.js'
import { chooseWorkerFile, workerFile } from './worker-file.js'

/** A worker has its next call at hand, so it does not wait for a busy event loop. */
export const CALLS_PER_WORKER = 2
/** In milliseconds of expected work. */
const SHORT_WAIT = 5
/** A call does not wait behind one that takes this long, and several times its own. */
const LONG_WAIT = 30
const LONG_WAIT_FACTOR = 4
/** The workers beyond the cores that let short calls pass long ones. */
const MAX_EXTRA_WORKERS = 2
const IDLE_MILLISECONDS = 10_000

/** Whom a call is for. */
export interface Client {
  /** The same object for all stages of one pipeline, which share their workers. */
  readonly chain: object
  /** How many workers the chain may occupy when this call starts. It may be more than there are cores. */
  readonly threads: number
  /** Once this is true, calls that have not started are dropped. */
  readonly isCancelled?: boolean
}

interface Pending {
  task: Task<unknown, object>
  call: Call<unknown>
  client: Client
  /** Expected, in milliseconds. */
  time: number
  resolve: (result: object) => void
  reject: (error: unknown) => void
}

const threads: Thread[] = []
/** Calls wait here and not in a worker's queue, so that those of a destroyed stream never run. */
const waiting: Pending[] = []
/** False once a worker has failed to start, as in a bundle or under the permission model. */
let canStart = true
let closing: NodeJS.Timeout | undefined

export const isPoolOpen = (): boolean => threads.length > 0

/** Whether a worker is running that could start on a call at once, or nearly. */
export const hasPromptWorker = (): boolean =>
  threads.some(({ calls }) => calls.reduce((sum, { time }) => sum + time, 0) <= SHORT_WAIT)

export const isPoolFull = (): boolean => waiting.length > 0

/**
 * For a bundled program: where its copy of `aar-stream/worker` is, if not beside the main script. With no such file, all
 * work runs on the calling thread.
 *
 * @example
 * setWorkerFile('/var/task/aar-stream-worker.cjs')
 */
export function setWorkerFile(file: string | URL): void {
  chooseWorkerFile(file)
  canStart = true
}

function settle({ resolve, reject }: Pending, result: () => object): void {
  try {
    resolve(result())
  } catch (error) {
    reject(error)
  }
}

/** A worker, which answers its calls in order. */
class Thread {
  readonly calls: Pending[] = []
  /** Its first message says that it is up. Calls are sent only then, so that they can still run elsewhere if it fails. */
  #isUp = false
  #error: Error | undefined
  readonly #worker = new Worker(workerFile(), {
    // The flags of the process, such as --input-type or a loader, are not meant for our workers.
    execArgv: [],
    // Tasks make few objects, but those hold large buffers. A small nursery has them collected soon.
    // They have little code too, and the usual reserve for it counts against a cap on memory.
    resourceLimits: { maxYoungGenerationSizeMb: 2, codeRangeSizeMb: 32 },
  })
    .on('message', (reply: Reply) => this.#onMessage(reply))
    .on('error', error => (this.#error = error))
    .on('exit', code => this.#onExit(code))

  add(pending: Pending): void {
    if (this.calls.push(pending) === 1) this.#worker.ref()
    if (this.#isUp) this.#send(pending)
  }

  close(): void {
    this.#leavePool()
    void this.#worker.terminate()
  }

  #send({ task, call }: Pending): void {
    const request = toRequest(task, call)
    this.#worker.postMessage(request, [request.input.buffer, request.output.buffer] as ArrayBuffer[])
  }

  #onMessage(reply: Reply): void {
    if (!this.#isUp) {
      this.#isUp = true
      return this.calls.forEach(pending => this.#send(pending))
    }
    settle(this.calls.shift() as Pending, () => fromReply(reply))
    dispatch()
    if (this.calls.length > 0) return
    this.#worker.unref()
    closing ??= setTimeout(closeIdle, IDLE_MILLISECONDS).unref()
    closing.refresh()
  }

  /** A worker that dies fails its own calls, and no others. */
  #onExit(code: number): void {
    this.#leavePool()
    const calls = this.calls.splice(0)
    if (this.#isUp) {
      const error = new Error(`A worker thread exited with code ${code}`, { cause: this.#error })
      for (const { reject } of calls) reject(error)
    } else {
      canStart &&= this.#error === undefined
      waiting.unshift(...calls)
    }
    dispatch()
  }

  #leavePool(): void {
    if (threads.includes(this)) threads.splice(threads.indexOf(this), 1)
  }
}

function closeIdle(): void {
  for (const thread of threads.filter(({ calls }) => calls.length === 0)) thread.close()
}

function startThread(): Thread | undefined {
  try {
    return threads[threads.push(new Thread()) - 1]
  } catch {
    canStart = false
    return undefined
  }
}

/** An idle worker, else a new one, else one with room in its queue. Short calls pass the long ones of other chains. */
function threadFor({ client: { chain, threads: allowed }, time }: Pending): Thread | undefined {
  const hasRoom = ({ calls }: Thread) => calls.length < CALLS_PER_WORKER
  const isLong = (other: Pending) =>
    other.client.chain !== chain && other.time > Math.max(LONG_WAIT, LONG_WAIT_FACTOR * time)
  const open = threads.filter(({ calls }) => !calls.some(isLong))
  const occupied = open.filter(({ calls }) => calls.some(({ client }) => client.chain === chain))
  if (occupied.length >= allowed) return occupied.find(hasRoom)
  const size = Math.max(coreCount(), allowed)
  const isBusy = ({ calls }: Thread) => calls.length > 0
  const mayGrow = threads.length < size || (open.length === 0 && threads.length < size + MAX_EXTRA_WORKERS)
  // An extra worker is kept for short calls.
  const mayUseIdle = threads.filter(isBusy).length < size || !open.some(isBusy)
  return (
    (mayUseIdle ? open.find(thread => !isBusy(thread)) : undefined) ??
    (canStart && mayGrow ? startThread() : undefined) ??
    open.filter(isBusy).find(hasRoom)
  )
}

function dispatch(): void {
  for (const pending of waiting.splice(0)) {
    const { task, call, client, reject } = pending
    const unlessCancelled = () => (client.isCancelled ? reject(new Error('The call was dropped')) : true)
    if (!unlessCancelled()) continue
    const thread = threadFor(pending)
    if (thread) thread.add(pending)
    else if (isPoolOpen()) waiting.push(pending)
    else setImmediate(() => unlessCancelled() && settle(pending, () => runHere(task, call)))
  }
}

/** Runs a call on a worker, or on this thread if there can be none. */
export function runOnWorker<Parameters, Output extends object>(
  task: Task<Parameters, Output>,
  call: Call<Parameters>,
  client: Client,
): Promise<Output> {
  return new Promise((resolve, reject) => {
    waiting.push({ task, call, client, time: expectedTimeOf(task, call), resolve, reject } as Pending)
    dispatch()
  })
}
