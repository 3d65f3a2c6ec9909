import { setImmediate } from 'node:timers/promises'
import { isAnyArrayBuffer } from 'node:util/types'
import { describeType, invalidArgument } from '../errors.js'

/** A Buffer, a typed array, a DataView or an ArrayBuffer. */
export type Bytes = ArrayBufferView | ArrayBufferLike

/** The same bytes as a Buffer, with no copy. */
export function asBuffer(bytes: ArrayBufferView): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)
}

export const lengthOf = (parts: readonly Uint8Array[]): number => parts.reduce((sum, part) => sum + part.length, 0)

const JOIN_SIZE = 2 * 2 ** 20

/** `Buffer.concat` that lets the event loop run, since copying a gigabyte into new pages takes a second. */
export async function concatenate(parts: readonly Uint8Array[]): Promise<Buffer<ArrayBuffer>> {
  const joined = Buffer.allocUnsafe(lengthOf(parts))
  let [end, pauseAt] = [0, JOIN_SIZE]
  for (const part of parts) {
    joined.set(part, end)
    if ((end += part.length) < pauseAt) continue
    pauseAt = end + JOIN_SIZE
    await setImmediate()
  }
  return joined
}

/** Reads all chunks into a new Buffer. */
export async function collect(chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): Promise<Buffer<ArrayBuffer>> {
  const parts: Uint8Array[] = []
  for await (const bytes of chunks) parts.push(bytes)
  return concatenate(parts)
}

/** `Buffer.concat`, except that a single part is not copied. */
export const joinParts = (parts: readonly Buffer[]): Buffer =>
  parts.length === 1 && parts[0] ? parts[0] : Buffer.concat(parts)

export const isBytes = (value: unknown): value is Bytes => ArrayBuffer.isView(value) || isAnyArrayBuffer(value)

/** Checks a caller's value, which `name` names in the error. Text is taken as UTF-8. */
export function toBuffer(name: string, value: unknown, { allowText = true } = {}): Buffer {
  if (ArrayBuffer.isView(value)) return asBuffer(value)
  if (isAnyArrayBuffer(value)) return Buffer.from(value)
  if (allowText && typeof value === 'string') return Buffer.from(value)
  throw invalidArgument(`${name} must be bytes${allowText ? ' or a string' : ''}, not ${describeType(value)}`)
}
