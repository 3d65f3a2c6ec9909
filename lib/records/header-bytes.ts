// The stored form of a header: a magic, the header's size, and fields that end exactly at that size.
import type { ByteString } from './byte-string.js'
import { fieldEnd, KEY_SIZE, layoutAt, readNumber, VALUE_OFFSET, writeNumber } from './fields.js'

export const MAGIC = 'AA01'
/** `YAA1` marks archives from before macOS 11, which are otherwise identical. */
export const magics = [MAGIC, 'YAA1']
export const MAGIC_SIZE = 4
export const PREFIX_SIZE = 6

const MAX_HEADER_SIZE = 0xffff
const MAX_BLOB_BYTES = 2 ** 48

/** The order in which Apple writes fields. Sizes and digests come before the data that they describe. */
const order =
  'TYP PAT LNK DEV UID GID MOD FLG CTM MTM BTM INO SIZ DUZ CKS SH1 SH2 SH3 SH5 DAT XAT ACL IDX IDZ SLC CLC HLC'
const ranks = new Map(order.split(' ').map((key, rank) => [key, rank]))

/** Apple's reader requires these fields to have these types, and requires `TYP` to be present. */
const requiredTypes = [
  ['TYP', 'uint'],
  ['PAT', 'string'],
  ['DAT', 'blob'],
] as const

/** A blob that follows a header. */
export interface BlobSize {
  /** Such as `'DAT'` or `'XAT'`. */
  readonly key: string
  /** In bytes. */
  readonly size: number
}

export const keyOf = (field: ByteString): string => field.slice(0, KEY_SIZE)

const codeAt = (text: string, start: number) =>
  text.charCodeAt(start) | (text.charCodeAt(start + 1) << 10) | (text.charCodeAt(start + 2) << 20)

// About twenty fields of one header are looked up in a row, so only the last header is indexed. This keeps headers
// small.
let indexed: ByteString = ''
let keyCodes: number[] = []
let starts: number[] = []

function index(encoded: ByteString): void {
  indexed = encoded
  keyCodes = []
  starts = []
  for (let start = PREFIX_SIZE; start < encoded.length; start = fieldEnd(encoded, start)) {
    keyCodes.push(codeAt(encoded, start))
    starts.push(start)
  }
}

/** The offset of the first field with this key, or -1. */
export function findField(encoded: ByteString, key: string): number {
  if (encoded !== indexed) index(encoded)
  const place = keyCodes.indexOf(codeAt(key, 0))
  return place < 0 ? -1 : (starts[place] as number)
}

export function splitFields(encoded: ByteString): ByteString[] {
  const fields: ByteString[] = []
  for (let start = PREFIX_SIZE; start < encoded.length;)
    fields.push(encoded.slice(start, (start = fieldEnd(encoded, start))))
  return fields
}

export function joinFields(fields: readonly ByteString[], magic = MAGIC): ByteString {
  const size = fields.reduce((sum, field) => sum + field.length, PREFIX_SIZE)
  return [magic, writeNumber(size, PREFIX_SIZE - MAGIC_SIZE), ...fields].join('')
}

/** Replaces the field with the same key, or else inserts it where Apple would write it. */
export function placeField(fields: ByteString[], field: ByteString): void {
  const key = keyOf(field)
  const same = fields.findIndex(other => other.startsWith(key))
  const rank = ranks.get(key) ?? Infinity
  const later = fields.findIndex(other => (ranks.get(keyOf(other)) ?? -1) > rank)
  if (same >= 0) fields[same] = field
  else fields.splice(later < 0 ? fields.length : later, 0, field)
}

export function blobsOf(encoded: ByteString): BlobSize[] {
  const blobs: BlobSize[] = []
  for (let start = PREFIX_SIZE; start < encoded.length; start = fieldEnd(encoded, start)) {
    const layout = layoutAt(encoded, start)
    if (layout?.type !== 'blob') continue
    blobs.push({
      key: encoded.slice(start, start + KEY_SIZE),
      size: readNumber(encoded, start + VALUE_OFFSET, layout.width),
    })
  }
  return blobs
}

/** Returns the reason why Apple's reader would reject a header, if there is one. */
export function validationErrorOf(encoded: ByteString): string | undefined {
  if (encoded.length > MAX_HEADER_SIZE)
    return `it is ${encoded.length} bytes long, but the maximum is ${MAX_HEADER_SIZE}`
  let blobBytes = 0
  for (let start = PREFIX_SIZE, end; start < encoded.length; start = end) {
    const layout = layoutAt(encoded, start)
    end = fieldEnd(encoded, start)
    if (!layout || !(end <= encoded.length)) {
      const name = JSON.stringify(encoded.slice(start, start + VALUE_OFFSET))
      return `the field ${name} ${layout || start + KEY_SIZE >= encoded.length ? 'runs past the end of the header' : 'has an unknown type'}`
    }
    if (layout.type === 'blob') blobBytes += readNumber(encoded, start + VALUE_OFFSET, layout.width)
  }
  if (blobBytes > MAX_BLOB_BYTES) return 'its blobs add up to more than 2^48 bytes'
  for (const [key, type] of requiredTypes) {
    const start = findField(encoded, key)
    if (start < 0 ? key === 'TYP' : layoutAt(encoded, start)?.type !== type) return `it has no ${type} field ${key}`
  }
  return undefined
}
