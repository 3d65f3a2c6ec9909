import { Option, type Command } from 'commander'
import type { Algorithm, BlockCompressOptions, Level } from '../index.js'
import * as values from './values.js'

export interface CompressionFlags {
  a?: Algorithm
  b?: number
  level?: Level
}

export const levelFlag = (): Option =>
  new Option('--level <level>', 'how hard to try').choices(['fast', 'default', 'best'])

/** For the verbs that write blocks or segments. */
export function addCompressionFlags(command: Command, defaultSize: string): void {
  command
    .optionsGroup('Compression:')
    .option('-a <algorithm>', 'lzfse (the default), lzma, zlib, lz4, lzbitmap, lzvn or raw', values.algorithm)
    .option('-b <size>', `the block size, such as 64k; default ${defaultSize}`, values.size)
    .addOption(levelFlag())
}

export function compressionOptions({ a, b, level }: CompressionFlags): BlockCompressOptions {
  return { algorithm: a, blockSize: b, level }
}
