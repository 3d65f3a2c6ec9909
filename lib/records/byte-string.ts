import { isUtf8 } from 'node:buffer'
import { asBuffer } from '../streams/bytes.js'

/**
 * Bytes stored in a string, one character per byte. Names in an archive need not be UTF-8. This form preserves them,
 * and can be split, compared, sorted and used as a key like any string.
 */
export type ByteString = string

const isAscii = (text: string) => !/[\x80-\uffff]/.test(text)

export function toByteString(value: string | Uint8Array): ByteString {
  if (typeof value !== 'string') return asBuffer(value).toString('latin1')
  return isAscii(value) ? value : Buffer.from(value).toString('latin1')
}

export const bytesOf = (bytes: ByteString): Buffer => Buffer.from(bytes, 'latin1')

/** Decodes for display. Invalid UTF-8 becomes U+FFFD. */
export const textOf = (bytes: ByteString): string => (isAscii(bytes) ? bytes : bytesOf(bytes).toString())

/** A path for `node:fs`: a string if it is ASCII, which is faster, and otherwise a Buffer, which is exact. */
export const pathLike = (bytes: ByteString): string | Buffer => (isAscii(bytes) ? bytes : bytesOf(bytes))

/**
 * Returns an entry's new path, or `undefined` to drop the entry. In a name that is not UTF-8, each byte above 127 is
 * passed as a lone surrogate from U+DC80 up, and is converted back afterwards.
 */
export type Rename = (path: string) => string | undefined

const FIRST_SURROGATE = 0xdc00

function losslessText(name: ByteString): string {
  if (isUtf8(bytesOf(name))) return textOf(name)
  return name.replace(/[\x80-\xff]/g, byte => String.fromCharCode(FIRST_SURROGATE + byte.charCodeAt(0)))
}

export function renamePath(path: ByteString, rename: Rename): ByteString | undefined {
  // Splitting on a capture group puts the surrogates at the odd indexes.
  return rename(path.split('/').map(losslessText).join('/'))
    ?.split(/([\udc80-\udcff])/u)
    .map((part, index) => (index % 2 ? String.fromCharCode(part.charCodeAt(0) - FIRST_SURROGATE) : toByteString(part)))
    .join('')
}
