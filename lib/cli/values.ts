// Parsers of the values of flags.
import { InvalidArgumentError } from 'commander'
import { defaultLimits, type Algorithm, type Limits, type Padding } from '../index.js'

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

/** Apple's tools have three names for no compression. */
const algorithms = new Map<string, Algorithm>([
  ...(['lzfse', 'lzma', 'zlib', 'lz4', 'lz4-raw', 'lzbitmap', 'brotli', 'lzvn', 'none'] as const).map(
    name => [name, name] as const,
  ),
  ['lz4_raw', 'lz4-raw'],
  ['raw', 'none'],
  ['copy', 'none'],
])

export function algorithm(text: string): Algorithm {
  const found = algorithms.get(text.toLowerCase())
  if (found) return found
  throw new InvalidArgumentError(`It is not supported: choose among ${[...algorithms.keys()].join(', ')}.`)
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
