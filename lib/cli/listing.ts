import type { Field, Header } from '../index.js'
import { escaped, escapedBytes, jsonText } from './printing.js'
import { typeLetters } from './selection.js'

/** Exact, so 64-bit numbers are not rounded on the way. */
function jsonOf(field: Field): string {
  switch (field.type) {
    case 'string':
      return jsonText(field.value.toString())
    case 'hash':
      return `"${field.value.toString('hex')}"`
    case 'time': {
      const nanoseconds = field.value.seconds * 10n ** 9n + BigInt(field.value.nanoseconds)
      const digits = (nanoseconds < 0 ? -nanoseconds : nanoseconds).toString().padStart(10, '0')
      return `${nanoseconds < 0 ? '-' : ''}${digits.slice(0, -9)}.${digits.slice(-9)}`
    }
    default:
      return field.key === 'TYP' || field.key === 'YOP'
        ? jsonText(String.fromCharCode(Number(field.value)))
        : String(field.value)
  }
}

/** An object with Apple's keys. Times are seconds since 1970, hashes are hex, and a blob is its size. */
export function jsonLine(header: Header): string {
  return `{${header.fields.map(field => `${jsonText(field.key)}:${jsonOf(field)}`).join(',')}}`
}

function permissions(mode: number | undefined): string {
  const letters = [...'rwxrwxrwx'].map((letter, bit) =>
    mode === undefined ? '?' : mode & (0o400 >> bit) ? letter : '-',
  )
  for (const [bit, index, letter] of [
    [0o4000, 2, 's'],
    [0o2000, 5, 's'],
    [0o1000, 8, 't'],
  ] as const) {
    if ((mode ?? 0) & bit) letters[index] = letters[index] === 'x' ? letter : letter.toUpperCase()
  }
  return letters.join('')
}

function details({ type, mode, uid, gid, size, mtime }: Header): string {
  const time =
    mtime && !isNaN(+mtime)
      ? mtime
          .toISOString()
          .replace('T', ' ')
          .replace(/\.\d+Z$/, '')
      : '-'
  const kind = type === 'file' ? '-' : (typeLetters[type] ?? '?')
  return `${kind}${permissions(mode)} ${`${uid ?? '-'}/${gid ?? '-'}`.padEnd(9)} ${String(size).padStart(12)} ${time.padEnd(19)} `
}

export const displayPath = (header: Header): string => escapedBytes(header.pathBytes) || '.'

/** The path, after the details of `ls -l` if `isLong`, and before any fields that were asked for. */
export function textLine(header: Header, isLong: boolean, keys: string[]): string {
  const link = isLong ? header.get('LNK') : undefined
  const target = link?.type === 'string' ? ` -> ${escapedBytes(link.value)}` : ''
  const extras = keys
    .flatMap(key => header.get(key) ?? [])
    .map(field => ` ${escaped(field.key)}=${jsonOf(field).replace(/^"|"$/g, '')}`)
  return `${isLong ? details(header) : ''}${displayPath(header)}${target}${extras.join('')}`
}
