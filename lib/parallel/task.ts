import { disposeOfInput } from './staging.js'

/** What a task gives back: bytes, and any small values beside them. From a worker, the bytes may be borrowed. */
export interface Result {
  bytes: Uint8Array
}

/**
 * A pure, synchronous step that any thread can run. Workers know it by name, so it must be listed in lib/worker.ts.
 * Parameters and results cross by structured clone, which turns a Buffer into a plain Uint8Array.
 */
export interface Task<Parameters, Output extends Result> {
  name: string
  /** `input` is lent for the call: it must not be changed, and the result must not be a view of it. */
  run(input: Buffer, parameters: Parameters): Output
}

/** One run of a task. */
export interface Job<Parameters> {
  /** If it is borrowed or lent, it goes with the job, and must not be touched again. */
  input: Buffer
  parameters: Parameters
  /** The larger of the input and the expected output, in bytes. */
  size: number
}

/** Runs a job on the calling thread. */
export function runInline<Parameters, Output extends Result>(
  task: Task<Parameters, Output>,
  { input, parameters }: Job<Parameters>,
): Output {
  try {
    return task.run(input, parameters)
  } finally {
    disposeOfInput(input)
  }
}
