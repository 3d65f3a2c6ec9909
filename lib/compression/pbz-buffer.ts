// `pbz` for the synchronous whole-buffer functions.
import { outputTooLong, type Decoder } from '../codecs/codec.js'
import { truncated } from '../errors.js'
import { defaultLimits, type Limits } from '../limits.js'
import { runHere } from '../parallel/task.js'
import type { BlockCompression } from './compress.js'
import * as pbz from './pbz.js'
import { compressBlock, decompressBlock } from './tasks.js'

function walk(input: Buffer, limits: Limits) {
  const stream = pbz.parseStreamHeader(input, 0, limits)
  const blocks: pbz.Block[] = []
  for (let end = pbz.STREAM_HEADER_SIZE, size = 0; ;) {
    const block = pbz.parseBlockHeader(input.subarray(end), end, stream)
    if (!block) return { algorithm: stream.algorithm, blocks, size, consumed: end }
    end += pbz.BLOCK_HEADER_SIZE + block.payloadSize
    if (end > input.length) throw truncated('a pbz block', { offset: input.length })
    size += block.rawSize
    blocks.push(block)
  }
}

export const pbzDecoder: Omit<Decoder, 'decodeStream'> = {
  // Measuring allocates nothing, so it needs no limit.
  measure: input => walk(input, { ...defaultLimits, blockSize: Infinity }),

  decode(input, { maxLength, limits }) {
    const { algorithm, blocks, size, consumed } = walk(input, limits)
    if (size > maxLength) throw outputTooLong(maxLength)
    const parts = blocks.map(block => {
      const payload = input.subarray(block.offset + pbz.BLOCK_HEADER_SIZE).subarray(0, block.payloadSize)
      return runHere(decompressBlock, { input: payload, parameters: { algorithm, block, limits } }).bytes
    })
    return { output: Buffer.concat(parts), consumed }
  },
}

export function encodePbz(input: Buffer, compression: BlockCompression): Buffer {
  const parts: Uint8Array[] = [pbz.writeStreamHeader(compression)]
  for (let offset = 0; offset < input.length; offset += compression.blockSize) {
    const call = { input: input.subarray(offset, offset + compression.blockSize), parameters: compression }
    const { bytes, rawSize } = runHere(compressBlock, call)
    parts.push(pbz.writeBlockHeader(rawSize, bytes.length), bytes)
  }
  return Buffer.concat(parts)
}
