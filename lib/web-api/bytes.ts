// Bytes on their way from and to a caller.
import { asByteArray } from '../codecs/byte-arrays.js'
import { describeType, invalidArgument } from '../errors.js'
import { viewOf, type ByteArray } from '../platform.js'

/** Checks a caller's value, which `name` names in the error. Text is taken as UTF-8. */
export function toBytes(name: string, value: unknown, { allowText = false } = {}): ByteArray {
  if (ArrayBuffer.isView(value)) return asByteArray(value)
  // Unlike `instanceof`, this knows the buffers of other realms, and needs no global SharedArrayBuffer.
  if (/^\[object (Shared)?ArrayBuffer]$/.test(Object.prototype.toString.call(value)))
    return viewOf(value as ArrayBuffer)
  if (allowText && typeof value === 'string') return asByteArray(new TextEncoder().encode(value))
  throw invalidArgument(`${name} must be bytes${allowText ? ' or a string' : ''}, not ${describeType(value)}`)
}

/** The same bytes in an ArrayBuffer that holds nothing else, so that a caller can transfer it. */
export const unshared = (bytes: Uint8Array): Uint8Array<ArrayBuffer> =>
  bytes.length === bytes.buffer.byteLength ? (bytes as Uint8Array<ArrayBuffer>) : new Uint8Array(bytes)
