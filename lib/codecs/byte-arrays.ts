// What Buffer has and Uint8Array lacks, for the code that also runs on the web.
import { isByteArray, newArrayBuffer, newBytes, viewOf, type ByteArray } from '../platform.js'

export const EMPTY: ByteArray = viewOf(newArrayBuffer(0))

/** The same bytes, with no copy. */
export const asByteArray = (bytes: ArrayBufferView): ByteArray =>
  isByteArray(bytes) ? bytes : viewOf(bytes.buffer, bytes.byteOffset, bytes.byteLength)

export function copyOf(bytes: ArrayLike<number>): ByteArray {
  const copy = newBytes(bytes.length)
  copy.set(bytes)
  return copy
}

export function concat(parts: readonly Uint8Array[]): ByteArray {
  const joined = newBytes(parts.reduce((sum, part) => sum + part.length, 0))
  let offset = 0
  for (const part of parts) {
    joined.set(part, offset)
    offset += part.length
  }
  return joined
}

/** Whether `bytes` were written in place, at the start of `target`. */
export const isStartOf = (target: Uint8Array, bytes: Uint8Array): boolean =>
  bytes.buffer === target.buffer && bytes.byteOffset === target.byteOffset

/** One byte for each character. */
export const fromLatin1 = (text: string): ByteArray => copyOf(Array.from(text, letter => letter.charCodeAt(0)))

/** A little-endian number of `size` bytes. The caller has checked the bounds. */
export function readUint(bytes: Uint8Array, offset: number, size: 3 | 4): number {
  let value = 0
  for (let index = offset + size - 1; index >= offset; index--) value = (value << 8) | (bytes[index] as number)
  return value >>> 0
}

export const dataViewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
