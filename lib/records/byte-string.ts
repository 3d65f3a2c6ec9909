import { isUtf8 } from 'node:buffer'
import { asBuffer } from '../streams/bytes.js'

/**
 * Bytes held as a string, one character for each. Names in an archive are bytes, which need not be UTF-8. In this form
 * they stay intact, and still split, compare, sort and serve as keys like any string.
 */
export type ByteString = string

const isAscii = (text: string) => !/[\x80-\uffff]/.test(text)

export function toByteString(value: string | Uint8Array): ByteString {
  if (typeof value !== 'string') return asBuffer(value).toString('latin1')
  return isAscii(value) ? value : Buffer.from(value).toString('latin1')
}

export const bytesOf = (bytes: ByteString): Buffer => Buffer.from(bytes, 'latin1')

/** For people to read: what is not UTF-8 becomes U+FFFD. */
export const textOf = (bytes: ByteString): string => (isAscii(bytes) ? bytes : bytesOf(bytes).toString())

/** For `node:fs`, which is faster with a string, and exact with a Buffer. */
export const pathLike = (bytes: ByteString): string | Buffer => (isAscii(bytes) ? bytes : bytesOf(bytes))

/**
 * Gives an entry's new path, or `undefined` to drop the entry. In a name that is not UTF-8, each byte above 127 comes as
 * a lone surrogate from U+DC80 up, and turns back into that byte.
 */
export type Rename = (path: string) => string | undefined

const FIRST_SURROGATE = 0xdc00

function losslessText(name: ByteString): string {
  if (isUtf8(bytesOf(name))) return textOf(name)
  return name.replace(/[\x80-\xff]/g, byte => String.fromCharCode(FIRST_SURROGATE + byte.charCodeAt(0)))
}

export function renamePath(path: ByteString, rename: Rename): ByteString | undefined {
  // Splitting with a group puts the surrogates at the odd places.
  return rename(path.split('/').map(losslessText).join('/'))
    ?.split(/([\udc80-\udcff])/u)
    .map((part, index) => (index % 2 ? String.fromCharCode(part.charCodeAt(0) - FIRST_SURROGATE) : toByteString(part)))
    .join('')
}
