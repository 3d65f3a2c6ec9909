// Decodes `pbz` for the synchronous whole-buffer functions.
import { outputTooLong, type Decoder } from '../codecs/codec.js'
import { OutputBuffer } from '../codecs/output-buffer.js'
import { truncated } from '../errors.js'
import { defaultLimits, type Limits } from '../limits.js'
import type { ByteArray } from '../platform.js'
import { decompressBlock } from './decode-tasks.js'
import * as pbz from './pbz.js'

function walk(input: ByteArray, limits: Limits) {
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

  decode(input, { maxLength, limits, output: given }) {
    const { algorithm, blocks, size, consumed } = walk(input, limits)
    if (size > maxLength) throw outputTooLong(maxLength)
    const output = new OutputBuffer(maxLength, size, given)
    for (const block of blocks) {
      const payload = input.subarray(block.offset + pbz.BLOCK_HEADER_SIZE).subarray(0, block.payloadSize)
      if (block.payloadSize === block.rawSize) output.append(payload)
      else
        output.appendInPlace(
          block.rawSize,
          room => decompressBlock.run(payload, { algorithm, block, limits }, room).bytes,
        )
    }
    return { output: output.finish(), consumed }
  },
}
