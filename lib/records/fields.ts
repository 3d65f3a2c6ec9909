// A header is a sequence of fields: a three-byte key, a type character and a little-endian value. The type determines
// the value's length, so fields with unknown keys can be preserved.
import { describeType, invalidArgument } from '../errors.js'
import { bytesOf, toByteString, type ByteString } from './byte-string.js'

/** A timestamp at the archive's full precision. */
export interface Timespec {
  /** Seconds since 1970, negative for earlier times. */
  seconds: bigint
  /** Nanoseconds to add to `seconds`. */
  nanoseconds: number
}

/**
 * One field of a {@link Header}. `width` is the number of bytes that the value takes. The value of a blob is its size:
 * its bytes follow the header.
 */
export type Field = Readonly<
  | { key: string; type: 'flag'; value: true }
  | { key: string; type: 'uint'; value: bigint; width: number }
  | { key: string; type: 'string' | 'hash'; value: Buffer }
  | { key: string; type: 'time'; value: Timespec; width: number }
  | { key: string; type: 'blob'; value: number; width: number }
>

/** Input for a {@link Field}. `width` defaults to the narrowest that fits, as in Apple's writer. */
export type FieldInit = Readonly<
  | { key: string; type: 'flag'; value?: true }
  | { key: string; type: 'uint' | 'blob'; value: number | bigint; width?: number }
  | { key: string; type: 'string'; value: string | Uint8Array }
  | { key: string; type: 'hash'; value: Uint8Array }
  | { key: string; type: 'time'; value: Timespec | Date; width?: number }
>

export const KEY_SIZE = 3
/** The offset of the value within a field. */
export const VALUE_OFFSET = 4
/** A string starts with its length. */
export const STRING_LENGTH_SIZE = 2
const SECONDS_SIZE = 8
const NANOSECONDS_PER_SECOND = 1_000_000_000n

/** The type characters of each type, by width. */
const characters: Record<Field['type'], Record<number, string>> = {
  flag: { 0: '*' },
  uint: { 1: '1', 2: '2', 4: '4', 8: '8' },
  string: { [STRING_LENGTH_SIZE]: 'P' },
  time: { 8: 'S', 12: 'T' },
  hash: { 4: 'F', 20: 'G', 32: 'H', 48: 'I', 64: 'J' },
  blob: { 2: 'A', 4: 'B', 8: 'C' },
}

interface Layout {
  type: Field['type']
  width: number
}

const layouts: (Layout | undefined)[] = []
for (const [type, byWidth] of Object.entries(characters) as [Field['type'], Record<number, string>][]) {
  for (const [width, character] of Object.entries(byWidth)) layouts[character.charCodeAt(0)] = { type, width: +width }
}

/** The layout of the field at `start`, or `undefined` if its type character is unknown. */
export const layoutAt = (encoded: ByteString, start: number) => layouts[encoded.charCodeAt(start + KEY_SIZE)]

/** Exact up to 2^53. */
export function readNumber(encoded: ByteString, offset: number, width: number): number {
  let value = 0
  for (let index = width - 1; index >= 0; index--) value = value * 256 + encoded.charCodeAt(offset + index)
  return value
}

/** The end offset of the field at `start`. NaN if the type is unknown, or the field is truncated before its length. */
export function fieldEnd(encoded: ByteString, start: number): number {
  const layout = layoutAt(encoded, start)
  const end = start + VALUE_OFFSET + (layout?.width ?? NaN)
  return layout?.type === 'string' ? end + readNumber(encoded, start + VALUE_OFFSET, STRING_LENGTH_SIZE) : end
}

function readBigInt(encoded: ByteString, offset: number, width: number): bigint {
  const value = readNumber(encoded, offset, width)
  return Number.isSafeInteger(value) ? BigInt(value) : bytesOf(encoded.slice(offset, offset + width)).readBigUInt64LE()
}

/** Decodes the field at `start`, which must be complete. */
export function decodeField(encoded: ByteString, start: number): Field {
  const key = encoded.slice(start, start + KEY_SIZE)
  const { type, width } = layoutAt(encoded, start) as Layout
  const offset = start + VALUE_OFFSET
  switch (type) {
    case 'flag':
      return { key, type, value: true }
    case 'uint':
      return { key, type, value: readBigInt(encoded, offset, width), width }
    case 'blob':
      return { key, type, value: readNumber(encoded, offset, width), width }
    case 'hash':
      return { key, type, value: bytesOf(encoded.slice(offset, offset + width)) }
    case 'string':
      return { key, type, value: bytesOf(encoded.slice(offset + width, fieldEnd(encoded, start))) }
    case 'time': {
      const seconds = BigInt.asIntN(64, readBigInt(encoded, offset, SECONDS_SIZE))
      const nanoseconds = readNumber(encoded, offset + SECONDS_SIZE, width - SECONDS_SIZE)
      return { key, type, value: Object.freeze({ seconds, nanoseconds }), width }
    }
  }
}

export function writeNumber(value: number | bigint, width: number): ByteString {
  if (typeof value === 'bigint' && !Number.isSafeInteger(Number(value))) {
    return writeNumber(Number(value & 0xffffffffn), 4) + writeNumber(Number(value >> 32n), 4)
  }
  let encoded = ''
  for (let rest = Number(value); encoded.length < width; rest = Math.floor(rest / 256)) {
    encoded += String.fromCharCode(rest & 0xff)
  }
  return encoded
}

export function timespecOf(date: Date): Timespec {
  const seconds = Math.floor(date.getTime() / 1000)
  return { seconds: BigInt(seconds), nanoseconds: (date.getTime() - seconds * 1000) * 1e6 }
}

/** `total` is negative before 1970. */
export function timespecOfNanoseconds(total: bigint): Timespec {
  const seconds = total / NANOSECONDS_PER_SECOND
  const nanoseconds = Number(total % NANOSECONDS_PER_SECOND)
  return nanoseconds < 0 ? { seconds: seconds - 1n, nanoseconds: nanoseconds + 1e9 } : { seconds, nanoseconds }
}

const isInteger = (value: unknown): value is number | bigint => typeof value === 'bigint' || Number.isSafeInteger(value)

const narrowestWidth = (value: number | bigint, type: 'uint' | 'blob') =>
  value < 2 ** 8 && type === 'uint' ? 1 : value < 2 ** 16 ? 2 : value < 2 ** 32 ? 4 : 8

/** Encodes a field's value. Returns `undefined` if it has the wrong type or does not fit the width. */
function encodeValue(field: FieldInit): ByteString | undefined {
  switch (field.type) {
    case 'flag':
      return ''
    case 'uint':
    case 'blob': {
      const { value } = field
      const narrowest = narrowestWidth(value, field.type)
      const { width = narrowest } = field
      const fits = isInteger(value) && value >= 0 && value < 2 ** 64 && width >= narrowest && width <= 8
      return fits ? writeNumber(value, width) : undefined
    }
    case 'hash':
      return field.value instanceof Uint8Array ? toByteString(field.value) : undefined
    case 'string':
      return typeof field.value === 'string' || field.value instanceof Uint8Array
        ? toByteString(field.value)
        : undefined
    case 'time': {
      const time = field.value instanceof Date && !isNaN(+field.value) ? timespecOf(field.value) : field.value
      const { seconds, nanoseconds = 0 } = (time ?? {}) as Partial<Timespec>
      const fits = isInteger(seconds) && seconds >= -(2 ** 63) && seconds < 2 ** 63 && nanoseconds >>> 0 === nanoseconds
      if (!fits) return undefined
      const fraction = nanoseconds === 0 && field.width !== 12 ? '' : writeNumber(nanoseconds, 4)
      return writeNumber(BigInt.asUintN(64, BigInt(seconds)), SECONDS_SIZE) + fraction
    }
    default:
      return undefined
  }
}

/** Encodes a string field from a value that is already bytes. */
export function encodeString(key: string, value: ByteString): ByteString {
  return `${key}P${writeNumber(value.length, STRING_LENGTH_SIZE)}${value}`
}

/** Encodes a number in the narrowest field. The number must fit in 64 bits. */
export function encodeNumber(key: string, value: number | bigint, type: 'uint' | 'blob' = 'uint'): ByteString {
  const width = narrowestWidth(value, type)
  return key + (characters[type][width] as string) + writeNumber(value, width)
}

export function encodeTime(key: string, { seconds, nanoseconds }: Timespec): ByteString {
  const encodedSeconds = writeNumber(BigInt.asUintN(64, seconds), SECONDS_SIZE)
  return nanoseconds === 0 ? `${key}S${encodedSeconds}` : `${key}T${encodedSeconds}${writeNumber(nanoseconds, 4)}`
}

export function encodeField(field: FieldInit): ByteString {
  const { key, type } = (field as FieldInit | undefined) ?? {}
  if (typeof key !== 'string' || !/^[^\u0100-\uffff]{3}$/.test(key) || !type || !Object.hasOwn(characters, type)) {
    const types = Object.keys(characters).join(', ')
    throw invalidArgument(
      `A field must be { key, type, value }, with a three-character key and one of the types ${types}`,
    )
  }
  const value = encodeValue(field)
  if (value !== undefined && type === 'string') return encodeString(key, value)
  const character = value === undefined ? undefined : characters[type][value.length]
  if (character) return key + character + value
  const found =
    typeof field.value === 'number' || typeof field.value === 'bigint' ? field.value : describeType(field.value)
  throw invalidArgument(`The ${type} field ${key} cannot hold ${found}`)
}
