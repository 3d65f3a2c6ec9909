// Checks the options of compression, and fills in their defaults.
import { codecNameOf, type Algorithm } from '../codecs/algorithms.js'
import { checkLevel, type LevelOrNumber } from '../codecs/levels.js'
import { checkInteger } from '../errors.js'
import { MiB } from '../limits.js'
import type { Compression } from './encode-tasks.js'

export const DEFAULT_BLOCK_SIZE = 4 * MiB
/** Apple reads no larger blocks. */
const MAX_BLOCK_SIZE = 128 * MiB

export type BlockCompression = Compression & { blockSize: number }

export interface CompressionChoices {
  algorithm?: Algorithm
  level?: LevelOrNumber
  blockSize?: number
}

export function bareCompression({ algorithm = 'lzfse', level }: CompressionChoices): Compression {
  codecNameOf('bare', algorithm)
  return { algorithm, level: checkLevel(level) }
}

export function blockCompression(options: CompressionChoices): BlockCompression {
  const { algorithm = 'lzfse', level, blockSize = DEFAULT_BLOCK_SIZE } = options
  codecNameOf('block', algorithm)
  return { algorithm, level: checkLevel(level), blockSize: checkInteger('blockSize', blockSize, 1, MAX_BLOCK_SIZE) }
}
