// The work of decompression that any thread can run.
import { codecNameOf, expectedTime, type Algorithm } from '../codecs/algorithms.js'
import { copyOf } from '../codecs/byte-arrays.js'
import type { Decoder } from '../codecs/codec.js'
import { decodeExactly, decodeIntactStart, type Payload } from '../codecs/decode-exactly.js'
import { decoders } from '../codecs/decoders.js'
import { isDamage } from '../errors.js'
import type { Limits } from '../limits.js'
import { toFailure, type Failure, type Result, type Task } from '../parallel/task.js'
import type { ByteArray } from '../platform.js'
import { BLOCK_HEADER_SIZE, type Block } from './pbz.js'

export interface BlockToDecode {
  algorithm: Algorithm
  block: Block
  limits: Limits
}

export function blockDecoderOf(algorithm: Algorithm): Decoder | undefined {
  const name = codecNameOf('block', algorithm)
  return name && decoders[name]
}

function payloadOf(block: Block, limits: Limits): Payload {
  return { what: 'A pbz block', offset: block.offset + BLOCK_HEADER_SIZE, decodedSize: block.rawSize, limits }
}

/** Takes the payload of one `pbz` block. */
export const decompressBlock: Task<BlockToDecode, { bytes: ByteArray }> = {
  name: 'decompressBlock',
  expectedTime: ({ algorithm, block }) => expectedTime(algorithm, 'decode', block.rawSize),
  run(input, { algorithm, block, limits }, output) {
    const decoder = blockDecoderOf(algorithm)
    if (!decoder || block.payloadSize === block.rawSize) return { bytes: copyOf(input) }
    return { bytes: decodeExactly(decoder, input, { ...payloadOf(block, limits), output }) }
  },
}

export type Salvaged = Result & { failure?: Failure }

/** The same, but of a damaged block it gives the intact start, with the failure. */
export const salvageBlock: Task<BlockToDecode, Salvaged> = {
  ...decompressBlock,
  name: 'salvageBlock',
  run(input, parameters, output) {
    try {
      return decompressBlock.run(input, parameters, output)
    } catch (error) {
      const { algorithm, block, limits } = parameters
      const decoder = blockDecoderOf(algorithm)
      if (!isDamage(error) || !decoder) throw error
      const payload = payloadOf(block, limits)
      const offset = (error.offset ?? 0) > payload.offset ? (error.offset ?? 0) - payload.offset : input.length
      return { bytes: decodeIntactStart(decoder, input, offset, payload), failure: toFailure(error) }
    }
  },
}
