import { isUtf8 } from 'node:buffer'
import { bytesOf, textOf, toByteString, type ByteString } from './byte-string.js'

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
