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
