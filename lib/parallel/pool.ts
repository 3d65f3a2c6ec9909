// The one pool of worker threads that all streams share. It starts with the first large job, never keeps the process
// alive while idle, and closes after a quiet spell.
import { existsSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { setImmediate } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import type { Piscina } from 'piscina'
import { isInSpare, resultOf, type Reply, type Request } from './messages.js'
import { borrowCopy, disposeOfInput, isBorrowed, recycle, welcomeBack } from './staging.js'
import { runInline, type Job, type Result, type Task } from './task.js'

/** The calling thread cannot feed more workers than this. */
const MOST_WORKERS = 16
/** A worker has its next job at hand, so it does not wait for a busy event loop. */
export const JOBS_PER_WORKER = 2
const IDLE_MILLISECONDS = 10_000

let cores: number | undefined
export const workerCount = (): number => Math.min((cores ??= availableParallelism()), MOST_WORKERS)

type Pool = Piscina<Request | undefined, Reply>

/** Resolves to nothing where no worker can start. */
let opening: Promise<Pool | undefined> | undefined
let closing: NodeJS.Timeout | undefined
let admitted = 0
/** Jobs wait here and not in the pool, so that those of a destroyed stream never run. */
const waiting: (() => void)[] = []

export const isPoolOpen = (): boolean => opening !== undefined

export const isPoolFull = (): boolean => admitted >= workerCount() * JOBS_PER_WORKER

/** The build bundles lib/worker.ts under this name. In somebody else's bundle, there is no such file. */
function workerFile(): string | undefined {
  const here = import.meta.url as string | undefined
  const file = here && fileURLToPath(new URL('../aar-stream-worker.cjs', here))
  return file && existsSync(file) ? file : undefined
}

async function open(): Promise<Pool | undefined> {
  let pool: Pool | undefined
  try {
    const filename = workerFile()
    if (!filename) return undefined
    const { Piscina } = await import('piscina')
    pool = new Piscina({
      filename,
      minThreads: workerCount(),
      maxThreads: workerCount(),
      concurrentTasksPerWorker: JOBS_PER_WORKER,
      // The flags of the process, such as --input-type or a loader, are not meant for our workers.
      execArgv: [],
      atomics: 'disabled',
      recordTiming: false,
      // Tasks make few objects, but those hold large buffers. A small nursery has them collected soon.
      // They have little code too, and the usual reserve for it counts against a cap on memory.
      resourceLimits: { maxYoungGenerationSizeMb: 2, codeRangeSizeMb: 32 },
    })
    // A worker that dies fails its own jobs and is replaced. If none can be, those that wait must not hang.
    pool.on('error', () => pool?.threads.length === 0 && close())
    await pool.run(undefined)
    return pool
  } catch {
    await pool?.destroy()
    return undefined
  }
}

function close(): void {
  void opening?.then(pool => pool?.destroy())
  opening = undefined
}

async function admit(): Promise<void> {
  if (isPoolFull()) await new Promise<void>(takeOver => waiting.push(takeOver))
  else admitted++
}

function leave(): void {
  const next = waiting.shift()
  if (next) return next()
  admitted--
  closing ??= setTimeout(() => admitted === 0 && close(), IDLE_MILLISECONDS).unref()
  closing.refresh()
}

/** Runs a job on a worker, or here if there can be none, unless it is no longer wanted when its turn comes. */
export async function runOnWorker<Parameters, Output extends Result>(
  task: Task<Parameters, Output>,
  job: Job<Parameters>,
  signal: { readonly aborted: boolean },
): Promise<Output> {
  await admit()
  try {
    const pool = await (opening ??= open())
    if (!pool) await setImmediate()
    if (signal.aborted) throw new Error('The job was dropped')
    if (!pool) return runInline(task, job)
    const input = isBorrowed(job.input) ? job.input : borrowCopy(job.input, job.size)
    if (input !== job.input) disposeOfInput(job.input)
    const request = { name: task.name, input, parameters: job.parameters }
    const reply = await pool.run(request, { transferList: [input.buffer] })
    if (isInSpare(reply)) welcomeBack(reply.spare)
    else recycle(reply.spare)
    return resultOf(reply) as Output
  } finally {
    leave()
  }
}
