// The work of compression that any thread can run.
import type { Level, PieceEncoder } from '../codecs/codec.js'
import { decodeExactly } from '../codecs/decode-exactly.js'
import { formatOf, type Algorithm } from '../codecs/table.js'
import type { Limits } from '../limits.js'
import { produce, type Result, type Task } from '../parallel/task.js'
import { BLOCK_HEADER_SIZE, type Block } from './pbz.js'

export interface Compression {
  algorithm: Algorithm
  level: Level
}

/** Gives the payload of one `pbz` block. */
export const compressBlock: Task<Compression, Result & { rawSize: number }> = {
  name: 'compressBlock',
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

/** Takes the payload of one `pbz` block. */
export const decompressBlock: Task<BlockToDecode, Result> = {
  name: 'decompressBlock',
  run(input, { algorithm, block, limits }, output) {
    const { codec } = formatOf('block', algorithm)
    if (!codec || block.payloadSize === block.rawSize) return { bytes: Buffer.from(input) }
    const payload = { what: 'A pbz block', offset: block.offset + BLOCK_HEADER_SIZE, decodedSize: block.rawSize }
    return { bytes: decodeExactly(codec, input, { ...payload, limits, output }) }
  },
}

export type PieceToEncode = Compression & { historyLength: number }

/** Encodes one piece of a bare stream. The input is the piece's history and then the piece. */
export const compressPiece: Task<PieceToEncode, Result> = {
  name: 'compressPiece',
  run(window, { algorithm, level, historyLength }) {
    const pieces = formatOf('bare', algorithm).pieces as PieceEncoder
    return { bytes: produce(window.length, scratch => pieces.encode({ window, historyLength }, level, scratch)) }
  },
}
