import { isUtf8 } from 'node:buffer'

/** How the command line spells the options that the library's messages name. */
const spellings: [RegExp, string][] = [
  [/\bset allowTrailingBytes\b/, 'give -allow-trailing-bytes'],
  [/\braise limits\.(\w+)/, 'raise it with -limit $1=SIZE'],
  [/\bname the algorithm\b/, 'name the algorithm with -a'],
  [/\bset allowExternalLinks\b/, 'leave out -no-external-links'],
  [/\bsignerPublicKey\b/g, '-sign-pub'],
  [/\bsigningKey\b/g, '-sign-priv'],
  [/\bsignatureKey\b/g, '-signature-key'],
  [/\brecipientPublicKey\b/g, '-recipient-pub'],
  [/\brecipientPrivateKey\b/g, '-recipient-priv'],
  [/\((key|password)\)/g, '(-$1)'],
  [/^(blockSize|segmentSize) must/, '-b must'],
  [/^algorithm must/, '-a must'],
]

const hex = (code: number, digits: number) => code.toString(16).padStart(digits, '0')

/** Text from an archive could move the cursor, forge a line or turn itself around. */
export function escaped(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu, character => {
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

export function messageOf(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error)
  return escaped(spellings.reduce((text, [option, flag]) => text.replace(option, flag), message))
}

export function formatSize(bytes: number): string {
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), 4)
  return power === 0 ? `${bytes} B` : `${(bytes / 1000 ** power).toFixed(1)} ${'kMGT'[power - 1]}B`
}
