// The work of compression that any thread can run.
import { codecNameOf, expectedTime, type Algorithm } from '../codecs/algorithms.js'
import type { Encoder, PieceEncoder } from '../codecs/codec.js'
import { encoders } from '../codecs/encoders.js'
import type { LevelOrNumber } from '../codecs/levels.js'
import { produce, type Result, type Task } from '../parallel/task.js'

export interface Compression {
  algorithm: Algorithm
  level: LevelOrNumber
}

export const bareEncoderOf = (algorithm: Algorithm): Encoder => encoders[codecNameOf('bare', algorithm)]

const encodingTime = ({ algorithm, level }: Compression, size: number) => expectedTime(algorithm, level, size)

/** Gives the payload of one `pbz` block. */
export const compressBlock: Task<Compression, Result & { rawSize: number }> = {
  name: 'compressBlock',
  expectedTime: encodingTime,
  run: (input, { algorithm, level }) => ({
    rawSize: input.length,
    bytes: produce(input.length, scratch => {
      const name = codecNameOf('block', algorithm)
      const compressed = name && encoders[name].encode(input, level, scratch)
      // Apple's rule: compression has to save a sixteenth.
      if (compressed && 16 * compressed.length <= 15 * input.length) return compressed
      scratch.set(input)
      return scratch
    }),
  }),
}

export type PieceToEncode = Compression & { historyLength: number }

/** Encodes one piece of a bare stream. The input is the piece's history and then the piece. */
export const compressPiece: Task<PieceToEncode, Result> = {
  name: 'compressPiece',
  expectedTime: encodingTime,
  run(window, { algorithm, level, historyLength }) {
    const pieces = bareEncoderOf(algorithm).pieces as PieceEncoder
    return { bytes: produce(window.length, scratch => pieces.encode({ window, historyLength }, level, scratch)) }
  },
}
