// The table of algorithms. It names codecs and imports none, so that a bundle that only decodes has no encoder.
import { checkChoice } from '../errors.js'
import { namedLevel, type Level, type LevelOrNumber } from './levels.js'

/** A compression algorithm, by Apple's name for it. Not every container has every one. */
export type Algorithm = 'lzfse' | 'lz4' | 'lz4-raw' | 'zlib' | 'lzma' | 'lzbitmap' | 'brotli' | 'lzvn' | 'none'

/** A format that can be both read and written. */
export type CodecName = 'lzfse' | 'lzvn' | 'lz4' | 'lz4-raw' | 'lzbitmap' | 'deflate' | 'zlib' | 'xz' | 'brotli'

/** A bare stream as `NSData` writes it, the blocks of a `pbz` stream, or the segments of an encrypted archive. */
export type Container = 'bare' | 'block' | 'segment'

/** Blocks and segments name an algorithm by its letter, and lack those with none. With no codec, all is stored. */
type Row = Partial<Record<Container, CodecName>> & { letter?: string }

/** One name means different bytes in different containers: see zlib and LZ4. */
const table: Record<Algorithm, Row> = {
  lzfse: { letter: 'e', bare: 'lzfse', block: 'lzfse', segment: 'lzfse' },
  lz4: { letter: '4', bare: 'lz4', block: 'lz4', segment: 'lz4-raw' },
  'lz4-raw': { bare: 'lz4-raw' },
  zlib: { letter: 'z', bare: 'deflate', block: 'zlib', segment: 'zlib' },
  lzma: { letter: 'x', bare: 'xz', block: 'xz', segment: 'xz' },
  lzbitmap: { letter: 'b', bare: 'lzbitmap', block: 'lzbitmap', segment: 'lzbitmap' },
  brotli: { bare: 'brotli' },
  lzvn: { letter: 'f', bare: 'lzvn', block: 'lzvn', segment: 'lzvn' },
  none: { letter: '-' },
}

export const algorithms = Object.keys(table) as Algorithm[]

const bareAlgorithms = algorithms.filter(name => table[name].bare)
const letteredAlgorithms = algorithms.filter(name => table[name].letter)

/** The codec that a container means by an algorithm. Throws for an algorithm that the container does not have. */
export function codecNameOf(container: 'bare', algorithm: Algorithm): CodecName
export function codecNameOf(container: Container, algorithm: Algorithm): CodecName | undefined
export function codecNameOf(container: Container, algorithm: Algorithm): CodecName | undefined {
  const choices = container === 'bare' ? bareAlgorithms : letteredAlgorithms
  return table[checkChoice('algorithm', algorithm, choices)][container]
}

export const letterOf = (algorithm: Algorithm): string =>
  table[checkChoice('algorithm', algorithm, letteredAlgorithms)].letter as string

export const algorithmOf = (letter: string): Algorithm | undefined =>
  algorithms.find(name => table[name].letter === letter)

/** Rough megabytes of plain data a second. They only decide which thread does the work. */
const speeds: Record<Algorithm | 'bzip2' | 'adc', Record<Level | 'decode', number>> = {
  lzfse: { fast: 250, default: 150, best: 10, decode: 800 },
  lz4: { fast: 500, default: 400, best: 15, decode: 1500 },
  'lz4-raw': { fast: 500, default: 400, best: 15, decode: 1500 },
  zlib: { fast: 80, default: 30, best: 8, decode: 250 },
  lzma: { fast: 8, default: 2, best: 1, decode: 40 },
  lzbitmap: { fast: 100, default: 40, best: 5, decode: 800 },
  brotli: { fast: 150, default: 80, best: 5, decode: 250 },
  lzvn: { fast: 250, default: 150, best: 10, decode: 800 },
  none: { fast: 2000, default: 2000, best: 2000, decode: 2000 },
  bzip2: { fast: 1, default: 1, best: 1, decode: 20 },
  adc: { fast: 1, default: 1, best: 1, decode: 400 },
}

/** How many milliseconds it should take to encode `size` bytes at a level, or to decode to that size. */
export function expectedTime(algorithm: keyof typeof speeds, work: LevelOrNumber | 'decode', size: number): number {
  return size / 1000 / speeds[algorithm][work === 'decode' ? work : namedLevel(work)]
}
