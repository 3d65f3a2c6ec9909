// A task is work that any thread can run. This is all that differs between running it here and on a worker.
import { isStartOf } from '../codecs/byte-arrays.js'
import { ArchiveError, type ErrorCode } from '../errors.js'
import { newArrayBuffer, viewOf, type ByteArray } from '../platform.js'
import {
  adopt,
  allocate,
  EMPTY,
  free,
  isPooled,
  isMovable,
  MAX_TRUSTED_SIZE,
  MIN_POOLED_SIZE,
  moveInto,
  release,
} from './buffers.js'

/** What a task on bytes gives back, with any small values beside them. */
export interface Result {
  bytes: Uint8Array
}

/**
 * A synchronous function that workers know by name, so it must be listed in lib/worker.ts. Parameters and results cross
 * by structured clone, which turns a Buffer into a plain Uint8Array. A result's `bytes` move instead.
 */
export interface Task<Parameters, Output extends object> {
  name: string
  /**
   * The result must not be a view of `input`. It may be the start of `output`, which has the call's `outputSize`, or is
   * empty if that is too large to trust.
   */
  run(input: ByteArray, parameters: Parameters, output: ByteArray): Output
  /** Roughly how many milliseconds a call will take. `size` is that of its input. */
  expectedTime(parameters: Parameters, size: number): number
}

/** One call of a task. */
export interface Call<Parameters> {
  parameters: Parameters
  /** It goes with the call, and must not be touched again. */
  input?: ByteArray
  /** An upper bound on the bytes of the result, for a task that can write them in place. */
  outputSize?: number
}

/** A result that needs no work, such as a stored block, but must keep its place. */
export interface Ready<Output> {
  ready: Output
}

/** The stream, or the function call, that work is done for. */
export interface Owner {
  /** The option of that name. */
  readonly threads: number
  readonly chain: object
  /** Ends a wait once the owner has stopped. */
  untilStopped?<Value>(waited: Promise<Value>): Promise<Value>
}

export const expectedTimeOf = <Parameters>(task: Task<Parameters, object>, { parameters, input }: Call<Parameters>) =>
  task.expectedTime(parameters, input?.length ?? 0)

/** For a task that cannot tell the size of its result. `make` may return the start of the `length` bytes that it gets. */
export function produce(length: number, make: (scratch: ByteArray) => ByteArray): ByteArray {
  const scratch = allocate(length)
  const bytes = make(scratch)
  release(scratch.subarray(isStartOf(scratch, bytes) ? bytes.length : 0))
  return bytes
}

/** An error in a form that structured clone keeps. */
export interface Failure {
  isOurs: boolean
  message: string
  details: object
  /** Present only on the thread that caught it. */
  error?: unknown
}

export function toFailure(error: unknown): Failure {
  const details = Object.entries(Object(error) as object).filter(([, value]) => typeof value !== 'object')
  const { message = String(error) } = Object(error) as Partial<Error>
  const failure = { isOurs: error instanceof ArchiveError, message, details: Object.fromEntries(details) }
  return Object.defineProperty(failure, 'error', { value: error })
}

export function fromFailure({ isOurs, message, details, error }: Failure): Error {
  if (error !== undefined) return error as Error
  const { code } = details as { code: ErrorCode }
  return isOurs ? new ArchiveError(code, message, details) : Object.assign(new Error(message), details)
}

const outputFor = ({ outputSize = 0 }: Call<unknown>) =>
  outputSize > 0 && outputSize <= MAX_TRUSTED_SIZE ? allocate(outputSize) : EMPTY

/** A result is held for a while, and a short one must not keep a long buffer from the pool. */
function resultIn(buffer: ArrayBufferLike, length: number): ByteArray {
  const bytes = adopt(buffer, length)
  if (2 * length >= buffer.byteLength) return bytes
  const copy = allocate(length)
  moveInto(copy, 0, bytes)
  return copy
}

export function runHere<Parameters, Output extends object>(
  task: Task<Parameters, Output>,
  call: Call<Parameters>,
): Output {
  const { input = EMPTY, parameters } = call
  const output = outputFor(call)
  const result = task.run(input, parameters, output)
  const { bytes } = result as Partial<Result>
  release(input)
  if (bytes?.buffer !== output.buffer) release(output)
  return bytes && isPooled(bytes) ? { ...result, bytes: resultIn(bytes.buffer, bytes.length) } : result
}

/** The buffers of both messages move, and those of a request come back with its reply. */
export interface Request {
  name: string
  parameters: unknown
  input: Uint8Array
  output: Uint8Array
}

export type Reply = { buffers: ArrayBufferLike[] } & ({ result: Partial<Result> } | { failure: Failure })

/** Only a buffer that holds nothing else can move. */
function movable(bytes: ByteArray): Uint8Array {
  if (isMovable(bytes)) return bytes
  const pooled = allocate(bytes.length)
  const copy = isPooled(pooled) ? pooled : new Uint8Array(bytes.length)
  moveInto(copy, 0, bytes)
  return copy
}

export function toRequest({ name }: { name: string }, call: Call<unknown>): Request {
  return { name, parameters: call.parameters, input: movable(call.input ?? EMPTY), output: movable(outputFor(call)) }
}

/** The worker's side. Memory that it allocates stays with it, so a result travels in the request's buffers if it fits. */
export function answer(tasks: readonly Task<never, object>[], { name, parameters, input, output }: Request): Reply {
  const buffers = [output.buffer, input.buffer]
  try {
    const task = tasks.find(task => task.name === name)
    if (!task) throw new Error(`The task ${name} is not listed in lib/worker.ts`)
    const view = ({ buffer, length }: Uint8Array) => viewOf(buffer, 0, length)
    const result: Partial<Result> = task.run(view(input), parameters as never, view(output))
    const { bytes } = result
    if (!bytes || bytes.buffer === output.buffer) return { buffers, result }
    let buffer = buffers.find(({ byteLength }) => byteLength >= bytes.length)
    if (!buffer) buffers.push((buffer = newArrayBuffer(bytes.length)))
    const moved = new Uint8Array(buffer, 0, bytes.length)
    const isGarbage = !isPooled(bytes) && bytes.length >= MIN_POOLED_SIZE
    moveInto(moved, 0, bytes)
    if (isGarbage) free(new Uint8Array(bytes.buffer))
    return { buffers, result: { ...result, bytes: moved } }
  } catch (error) {
    return { buffers, failure: toFailure(error) }
  }
}

export function fromReply(reply: Reply): object {
  const bytes = 'result' in reply ? reply.result.bytes : undefined
  for (const buffer of reply.buffers) if (buffer !== bytes?.buffer) adopt(buffer, 0)
  if ('failure' in reply) throw fromFailure(reply.failure)
  return bytes ? { ...reply.result, bytes: resultIn(bytes.buffer, bytes.length) } : reply.result
}
