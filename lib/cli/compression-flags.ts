import { Option, type Command } from 'commander'
import type { Algorithm, BlockCompressOptions, Level } from '../index.js'
import * as values from './values.js'

export interface CompressionFlags {
  a?: Algorithm
  b?: number
  level?: Level | number
}

export const levelFlag = (): Option =>
  new Option('--level <level>', 'fast, default, best, or 0 to 9 as in zlib').argParser(values.level)

/** For the verbs that write blocks or segments. */
export function addCompressionFlags(command: Command, defaultSize: string): void {
  command
    .optionsGroup('Compression:')
    .option(
      '-a <algorithm>',
      'lzfse (the default), lzma, zlib, lz4, lzbitmap, lzvn or none (raw)',
      values.algorithmAmong(values.blockAlgorithms),
    )
    .option('-b <size>', `the block size, such as 64k; default ${defaultSize}`, values.size)
    .addOption(levelFlag())
}

const MIN_SEGMENT_SIZE = 16 * 2 ** 10
const MAX_SEGMENT_SIZE = 256 * 2 ** 20

/** The size of an encrypted archive's segments is clamped, as in Apple's tools. */
export function compressionOptions({ a, b, level }: CompressionFlags, isEncrypted: boolean): BlockCompressOptions {
  const clamps = isEncrypted && b !== undefined
  return { algorithm: a, blockSize: clamps ? Math.min(Math.max(b, MIN_SEGMENT_SIZE), MAX_SEGMENT_SIZE) : b, level }
}
