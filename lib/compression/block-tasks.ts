import type { Level } from '../codecs/codec.js'
import { decodeExactly } from '../codecs/decode-exactly.js'
import { copyOf, release } from '../codecs/memory.js'
import { formatOf, type Algorithm } from '../codecs/table.js'
import type { Limits } from '../limits.js'
import type { Result, Task } from '../parallel/task.js'
import { BLOCK_HEADER_SIZE, type Block } from './pbz.js'

export interface Compression {
  algorithm: Algorithm
  level: Level
}

/** Gives the payload of one `pbz` block. */
export const compressBlock: Task<Compression, Result & { rawSize: number }> = {
  name: 'compressBlock',
  run(input, { algorithm, level }) {
    const compressed = formatOf('block', algorithm).codec?.encode(input, level)
    // Apple's rule: compression has to save a sixteenth.
    const isWorthIt = compressed !== undefined && 16 * compressed.length <= 15 * input.length
    if (compressed && !isWorthIt) release(compressed)
    return { bytes: isWorthIt ? compressed : copyOf(input), rawSize: input.length }
  },
}

export interface BlockToDecode {
  algorithm: Algorithm
  block: Block
  limits: Limits
}

/** Takes the payload of one `pbz` block. */
export const decompressBlock: Task<BlockToDecode, Result> = {
  name: 'decompressBlock',
  run(input, { algorithm, block, limits }) {
    const { codec } = formatOf('block', algorithm)
    if (!codec || block.payloadSize === block.rawSize) return { bytes: copyOf(input) }
    const offset = block.offset + BLOCK_HEADER_SIZE
    return { bytes: decodeExactly(codec, input, { what: 'A pbz block', offset, decodedSize: block.rawSize, limits }) }
  },
}
