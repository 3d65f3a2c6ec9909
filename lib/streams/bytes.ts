import { isAnyArrayBuffer } from 'node:util/types'
import { describeType, invalidArgument } from '../errors.js'

/** Bytes in any of their usual holders. */
export type Bytes = ArrayBufferView | ArrayBufferLike

/** The same bytes as a Buffer, with no copy. */
export function asBuffer(bytes: ArrayBufferView): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)
}

export const lengthOf = (parts: readonly Uint8Array[]): number => parts.reduce((sum, part) => sum + part.length, 0)

export const isBytes = (value: unknown): value is Bytes => ArrayBuffer.isView(value) || isAnyArrayBuffer(value)

/** Checks a caller's value, which `name` names in the error. Text is taken as UTF-8. */
export function toBuffer(name: string, value: unknown, { allowText = true } = {}): Buffer {
  if (ArrayBuffer.isView(value)) return asBuffer(value)
  if (isAnyArrayBuffer(value)) return Buffer.from(value)
  if (allowText && typeof value === 'string') return Buffer.from(value)
  throw invalidArgument(`${name} must be bytes${allowText ? ' or a string' : ''}, not ${describeType(value)}`)
}
