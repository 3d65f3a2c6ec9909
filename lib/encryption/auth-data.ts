// Auth data is opaque to the container, but may be a list of entries. Each is its total length, a key, NUL and a value.
import { isUtf8 } from 'node:buffer'
import { describeType, invalidArgument } from '../errors.js'
import { isBytes, toBuffer, type Bytes } from '../streams/bytes.js'

/** One key-value pair of an archive's auth data. */
export interface AuthEntry {
  /** The same key may appear more than once. */
  key: string
  /** Arbitrary bytes. May be empty. */
  value: Buffer
}

/** Bytes or text to store as they are, or key-value pairs: an object, a `Map`, or a list that may repeat a key. */
export type AuthData =
  | Bytes
  | string
  | Record<string, Bytes | string>
  | Iterable<readonly [key: string, value: Bytes | string] | { key: string; value: Bytes | string }>

const LENGTH_SIZE = 4
/** A parsed entry can take thirty times its stored size in memory, and entries are parsed before authentication. */
const MAX_ENTRIES = 65_536

function writeEntry(entry: unknown): Buffer {
  const { key, value } = Array.isArray(entry)
    ? { key: entry[0] as unknown, value: entry[1] as unknown }
    : ((entry ?? {}) as Record<string, unknown>)
  if (typeof key !== 'string' || key.includes('\0'))
    throw invalidArgument('A key in authData must be a string without NUL')
  const bytes = Buffer.concat([
    Buffer.alloc(LENGTH_SIZE),
    Buffer.from(`${key}\0`),
    toBuffer('A value in authData', value),
  ])
  bytes.writeUInt32LE(bytes.length)
  return bytes
}

export function writeAuthData(authData: AuthData): Buffer {
  if (typeof authData === 'string' || isBytes(authData)) return Buffer.from(toBuffer('authData', authData))
  if (typeof authData !== 'object' || authData === null) {
    throw invalidArgument(`authData must be bytes, text or key-value pairs, not ${describeType(authData)}`)
  }
  const entries: unknown[] = Symbol.iterator in authData ? [...authData] : Object.entries(authData)
  return Buffer.concat(entries.map(writeEntry))
}

/** No flag marks the list form, so the data counts as a list only if all of it parses as entries. */
export function parseAuthEntries(authData: Buffer): AuthEntry[] | undefined {
  const entries: AuthEntry[] = []
  for (let offset = 0; offset < authData.length;) {
    if (offset + LENGTH_SIZE > authData.length || entries.length === MAX_ENTRIES) return undefined
    const end = offset + authData.readUInt32LE(offset)
    const entry = authData.subarray(offset + LENGTH_SIZE, end)
    const keyLength = entry.indexOf(0)
    if (end > authData.length || keyLength < 0 || !isUtf8(entry.subarray(0, keyLength))) return undefined
    entries.push({ key: entry.toString('utf8', 0, keyLength), value: entry.subarray(keyLength + 1) })
    offset = end
  }
  return entries
}
