// The work of compression that any thread can run.
import type { Level, PieceEncoder } from '../codecs/codec.js'
import { decodeExactly, decodeIntactStart, type Payload } from '../codecs/decode-exactly.js'
import { expectedTime, formatOf, type Algorithm } from '../codecs/table.js'
import { isDamage } from '../errors.js'
import type { Limits } from '../limits.js'
import { produce, toFailure, type Failure, type Result, type Task } from '../parallel/task.js'
import { BLOCK_HEADER_SIZE, type Block } from './pbz.js'

export interface Compression {
  algorithm: Algorithm
  level: Level
}

const encodingTime = ({ algorithm, level }: Compression, size: number) => expectedTime(algorithm, level, size)

/** Gives the payload of one `pbz` block. */
export const compressBlock: Task<Compression, Result & { rawSize: number }> = {
  name: 'compressBlock',
  expectedTime: encodingTime,
  run: (input, { algorithm, level }) => ({
    rawSize: input.length,
    bytes: produce(input.length, scratch => {
      const compressed = formatOf('block', algorithm).codec?.encode(input, level, scratch)
      // Apple's rule: compression has to save a sixteenth.
      return compressed && 16 * compressed.length <= 15 * input.length ? compressed : scratch.fill(input)
    }),
  }),
}

export interface BlockToDecode {
  algorithm: Algorithm
  block: Block
  limits: Limits
}

function payloadOf(block: Block, limits: Limits): Payload {
  return { what: 'A pbz block', offset: block.offset + BLOCK_HEADER_SIZE, decodedSize: block.rawSize, limits }
}

/** Takes the payload of one `pbz` block. */
export const decompressBlock: Task<BlockToDecode, Result> = {
  name: 'decompressBlock',
  expectedTime: ({ algorithm, block }) => expectedTime(algorithm, 'decode', block.rawSize),
  run(input, { algorithm, block, limits }, output) {
    const { codec } = formatOf('block', algorithm)
    if (!codec || block.payloadSize === block.rawSize) return { bytes: Buffer.from(input) }
    return { bytes: decodeExactly(codec, input, { ...payloadOf(block, limits), output }) }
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
      const { codec } = formatOf('block', algorithm)
      if (!isDamage(error) || !codec) throw error
      const payload = payloadOf(block, limits)
      const offset = (error.offset ?? 0) > payload.offset ? (error.offset ?? 0) - payload.offset : input.length
      return { bytes: decodeIntactStart(codec, input, offset, payload), failure: toFailure(error) }
    }
  },
}

export type PieceToEncode = Compression & { historyLength: number }

/** Encodes one piece of a bare stream. The input is the piece's history and then the piece. */
export const compressPiece: Task<PieceToEncode, Result> = {
  name: 'compressPiece',
  expectedTime: encodingTime,
  run(window, { algorithm, level, historyLength }) {
    const pieces = formatOf('bare', algorithm).pieces as PieceEncoder
    return { bytes: produce(window.length, scratch => pieces.encode({ window, historyLength }, level, scratch)) }
  },
}
