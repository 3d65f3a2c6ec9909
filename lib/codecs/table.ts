import { checkChoice } from '../errors.js'
import { brotli } from './brotli.js'
import { levels, type Codec, type Level } from './codec.js'
import { lz4Raw } from './lz4-raw.js'
import { lz4 } from './lz4.js'
import { lzbitmap } from './lzbitmap.js'
import { lzfseDecoder, lzvnDecoder } from './lzfse-decoder.js'
import { lzfseEncoder, lzvnEncoder } from './lzfse-encoder.js'
import { xz } from './xz.js'
import { rawDeflate, wrappedZlib } from './zlib.js'

/** A compression algorithm, by Apple's name for it. Not every container has every one. */
export type Algorithm = 'lzfse' | 'lz4' | 'lz4-raw' | 'zlib' | 'lzma' | 'lzbitmap' | 'brotli' | 'lzvn' | 'none'

/** How a container names an algorithm, and the format that it means by it. With no codec, everything is stored. */
export interface Lettered {
  letter: string
  codec?: Codec
}

interface Row {
  /** As `compression_stream` and `NSData` write it. */
  bare?: Codec
  /** In the blocks of a `pbz` stream. */
  block?: Lettered
  /** In the segments of an encrypted archive. */
  segment?: Lettered
}

const lzfse: Codec = { ...lzfseDecoder, ...lzfseEncoder }
const lzvn: Codec = { ...lzvnDecoder, ...lzvnEncoder }

/** One name means different bytes in different containers: see zlib and LZ4. */
const table: Record<Algorithm, Row> = {
  lzfse: { bare: lzfse, block: { letter: 'e', codec: lzfse }, segment: { letter: 'e', codec: lzfse } },
  lz4: { bare: lz4, block: { letter: '4', codec: lz4 }, segment: { letter: '4', codec: lz4Raw } },
  'lz4-raw': { bare: lz4Raw },
  zlib: { bare: rawDeflate, block: { letter: 'z', codec: wrappedZlib }, segment: { letter: 'z', codec: wrappedZlib } },
  lzma: { bare: xz, block: { letter: 'x', codec: xz }, segment: { letter: 'x', codec: xz } },
  lzbitmap: { bare: lzbitmap, block: { letter: 'b', codec: lzbitmap }, segment: { letter: 'b', codec: lzbitmap } },
  brotli: { bare: brotli },
  lzvn: { bare: lzvn, block: { letter: 'f', codec: lzvn }, segment: { letter: 'f', codec: lzvn } },
  none: { block: { letter: '-' }, segment: { letter: '-' } },
}

export type Container = keyof Row

export const algorithms = Object.keys(table) as Algorithm[]

const namesIn = (container: Container) => algorithms.filter(name => table[name][container])
const choices = { bare: namesIn('bare'), block: namesIn('block'), segment: namesIn('segment') }

/** What a container means by an algorithm. One that it does not have is the caller's mistake. */
export function formatOf<Kind extends Container>(container: Kind, algorithm: Algorithm): NonNullable<Row[Kind]> {
  return table[checkChoice('algorithm', algorithm, choices[container])][container] as NonNullable<Row[Kind]>
}

export function algorithmOf(container: 'block' | 'segment', letter: string): Algorithm | undefined {
  return algorithms.find(name => table[name][container]?.letter === letter)
}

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
export function expectedTime(algorithm: keyof typeof speeds, work: Level | 'decode', size: number): number {
  return size / 1000 / speeds[algorithm][work]
}

export function checkLevel(level: Level = 'default'): Level {
  return checkChoice('level', level, levels)
}
