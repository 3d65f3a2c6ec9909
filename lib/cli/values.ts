// Parsers of the values of flags.
import { InvalidArgumentError } from 'commander'
import { defaultLimits, type Algorithm, type Level, type Limits, type Padding } from '../index.js'
import { UsageError } from './usage.js'

const units: Record<string, number> = { b: 1, k: 2 ** 10, m: 2 ** 20, g: 2 ** 30 }

export function size(text: string): number {
  const [, digits, unit = 'b'] = /^(\d+)([bkmg])?$/.exec(text.toLowerCase()) ?? []
  const bytes = Number(digits) * (units[unit] ?? NaN)
  if (!Number.isSafeInteger(bytes)) throw new InvalidArgumentError('Give a size such as 65536, 64k or 4m.')
  return bytes
}

export function count(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('Give a whole number.')
  return Number(text)
}

const aliases = new Map<string, Algorithm>([
  ['lz4_raw', 'lz4-raw'],
  ['raw', 'none'],
  ['copy', 'none'],
])

const inAnyContainer = ['lzfse', 'lzma', 'zlib', 'lz4', 'lzbitmap', 'lzvn'] as const
export const blockAlgorithms: Algorithm[] = [...inAnyContainer, 'none']
export const bareAlgorithms: Algorithm[] = [...inAnyContainer, 'lz4-raw', 'brotli']

/** Apple's other names for them are taken too. */
export const algorithmAmong =
  (choices: Algorithm[], flag = '-a') =>
  (text: string): Algorithm => {
    const name = aliases.get(text.toLowerCase()) ?? (text.toLowerCase() as Algorithm)
    if (choices.includes(name)) return name
    // A flag that lacks its value takes the next word, which may hold a secret.
    throw new UsageError(
      `${flag} must be one of ${choices.join(', ')}: ${text.replace(/=.*/s, '=...')} is not supported here`,
    )
  }

export function level(text: string): Level | number {
  if (/^(\d|-1)$/.test(text)) return Number(text)
  if (text === 'fast' || text === 'default' || text === 'best') return text
  throw new InvalidArgumentError('Give fast, default, best, or a number from 0 to 9.')
}

export const padding = (text: string): Padding => (text === 'none' || text === 'adaptive' ? text : size(text) || 'none')

export function limit(text: string, earlier: Partial<Limits> = {}): Partial<Limits> {
  const [name = '', value = ''] = text.split('=')
  if (!Object.hasOwn(defaultLimits, name)) {
    throw new InvalidArgumentError(`Give NAME=SIZE, with a name among ${Object.keys(defaultLimits).join(', ')}.`)
  }
  return { ...earlier, [name]: value === 'none' ? Infinity : size(value) }
}

export const repeated = (text: string, earlier: string[] = []): string[] => [...earlier, text]

/** `hex:` or `base64:` text, as `aea` takes for any bytes. */
export function prefixedBytes(text: string): Buffer {
  const [, hex, base64] = /^(?:hex:((?:[\da-f]{2})+)|base64:([\w+/-]+=*))$/i.exec(text) ?? []
  if (hex) return Buffer.from(hex, 'hex')
  if (base64) return Buffer.from(base64, 'base64')
  throw new InvalidArgumentError('Give hex:... or base64:...')
}
