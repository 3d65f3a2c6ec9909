import { ArchiveError, type ErrorCode, type ErrorDetails } from '../errors.js'
import type { Result, Task } from './task.js'

export interface Request {
  name: string
  input: Uint8Array<ArrayBuffer>
  parameters: unknown
}

/** Structured clone would drop an error's class and code, so an ArchiveError crosses as plain fields. */
interface Failure extends ErrorDetails {
  code: ErrorCode
  message: string
}

/** `spare` is the request's buffer, on its way back to be used again. */
export type Reply = { spare: ArrayBuffer } & ({ result: Result } | { failure: Failure })

/** The worker's side. */
export function answer(tasks: readonly Task<never, Result>[], { name, input, parameters }: Request): Reply {
  const task = tasks.find(task => task.name === name)
  if (!task) throw new Error(`The task ${name} is not listed in lib/worker.ts`)
  const spare = input.buffer
  try {
    const result = task.run(Buffer.from(spare, 0, input.length), parameters as never)
    // Only a buffer that holds nothing else can be given away.
    if (result.bytes.length !== result.bytes.buffer.byteLength) result.bytes = new Uint8Array(result.bytes)
    return { spare, result }
  } catch (error) {
    if (!(error instanceof ArchiveError)) throw error
    const { code, message, offset, path } = error
    return { spare, failure: { code, message, offset, path } }
  }
}

/** The buffers of a reply that move instead of being copied. */
export function movablesOf(reply: Reply): ArrayBufferLike[] {
  return 'result' in reply && reply.result.bytes.length > 0 ? [reply.spare, reply.result.bytes.buffer] : [reply.spare]
}

/** The caller's side. */
export function resultOf(reply: Reply): Result {
  if ('result' in reply) return reply.result
  throw new ArchiveError(reply.failure.code, reply.failure.message, reply.failure)
}
