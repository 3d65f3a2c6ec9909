import { isUtf8 } from 'node:buffer'

const hex = (code: number, digits: number) => code.toString(16).padStart(digits, '0')

/** Characters with which untrusted text could move the cursor, forge a line or reverse its direction. */
const UNSAFE = /[\p{Cc}\p{Bidi_Control}\u2028\u2029\u206a-\u206f]/gu

/** A JSON string. `JSON.stringify` alone escapes only the ASCII controls. */
export const jsonText = (text: string): string =>
  JSON.stringify(text).replace(UNSAFE, character => `\\u${hex(character.charCodeAt(0), 4)}`)

export function escaped(text: string): string {
  return text.replace(UNSAFE, character => {
    const code = character.charCodeAt(0)
    return (
      { '\n': '\\n', '\t': '\\t', '\r': '\\r' }[character] ??
      (code < 0x80 ? `\\x${hex(code, 2)}` : `\\u${hex(code, 4)}`)
    )
  })
}

/** A name that is not UTF-8 is shown by its bytes. */
export function escapedBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return escaped(bytes.toString())
  return escaped(bytes.toString('latin1').replace(/[\x80-\xff]/g, byte => `\\x${hex(byte.charCodeAt(0), 2)}`))
}

export function formatSize(bytes: number): string {
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), 4)
  return power === 0 ? `${bytes} B` : `${(bytes / 1000 ** power).toFixed(1)} ${'kMGT'[power - 1]}B`
}

export const counted = (entries: number): string => `${entries} ${entries === 1 ? 'entry' : 'entries'}`
