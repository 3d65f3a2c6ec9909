import { mayBePooled, release } from '../codecs/memory.js'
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

/** `spare` is the request's buffer, on its way back to be used again. It may hold the result. */
export type Reply = { spare: ArrayBuffer } & ({ result: Result } | { failure: Failure })

/** Memory that a worker allocates is of use to that worker alone, so a result travels in the spare if it fits. */
function movable(bytes: Uint8Array, spare: ArrayBuffer): Uint8Array {
  // Only a buffer that holds nothing else can be given away.
  if (bytes.length > spare.byteLength) return bytes.length === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes)
  const moved = new Uint8Array(spare, 0, bytes.length)
  moved.set(bytes)
  if (!mayBePooled(bytes)) release(new Uint8Array(bytes.buffer))
  return moved
}

/** The worker's side. */
export function answer(tasks: readonly Task<never, Result>[], { name, input, parameters }: Request): Reply {
  const task = tasks.find(task => task.name === name)
  if (!task) throw new Error(`The task ${name} is not listed in lib/worker.ts`)
  const spare = input.buffer
  try {
    const result = task.run(Buffer.from(spare, 0, input.length), parameters as never)
    return { spare, result: { ...result, bytes: movable(result.bytes, spare) } }
  } catch (error) {
    if (!(error instanceof ArchiveError)) throw error
    const { code, message, offset, path } = error
    return { spare, failure: { code, message, offset, path } }
  }
}

export const isInSpare = (reply: Reply): boolean => 'result' in reply && reply.result.bytes.buffer === reply.spare

/** The buffers of a reply that move instead of being copied. */
export function movablesOf(reply: Reply): ArrayBufferLike[] {
  return 'result' in reply && !isInSpare(reply) ? [reply.spare, reply.result.bytes.buffer] : [reply.spare]
}

/** The caller's side. */
export function resultOf(reply: Reply): Result {
  if ('result' in reply) return reply.result
  throw new ArchiveError(reply.failure.code, reply.failure.message, reply.failure)
}
