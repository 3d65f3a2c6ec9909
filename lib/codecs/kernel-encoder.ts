import { levels, type ByteSource, type Encoder, type Piece, type PieceEncoder } from './codec.js'
import { Kernel } from './kernel.js'
import { copyOf, release } from './memory.js'

/**
 * An encoder kernel is a pure function of one piece: nothing that an earlier call left in its memory may change the
 * result. That is what lets any thread encode any piece.
 */
interface EncoderExports {
  /** Where to put the history and the piece, back to back. */
  windowStart(): number
  /** `level` is 0 for fast, 1 for default and 2 for best. Returns the length of the output. */
  encode(historyLength: number, pieceLength: number, level: number): number
  outputStart(): number
}

export interface KernelEncoderDefinition extends Omit<PieceEncoder, 'encode'> {
  base64: string
}

/** Cuts the input into the pieces of an encoder. Each window is a new buffer. */
export async function* readPieces(source: ByteSource, { size, history }: PieceEncoder): AsyncIterable<Piece> {
  let before = Buffer.alloc(0)
  for (let isFirst = true; ; isFirst = false) {
    const bytes = await source.readUpTo(size)
    if (bytes.length === 0 && !isFirst) return
    yield { window: Buffer.concat([before, bytes]), historyLength: before.length }
    if (bytes.length < size) return
    before = Buffer.from(bytes.subarray(size - history))
  }
}

/** Makes the buffer form, the stream form and the parallel form of an encoder from one kernel. */
export function kernelEncoder({ base64, ...layout }: KernelEncoderDefinition): Required<Encoder> {
  const kernel = new Kernel<EncoderExports>(base64)
  const { size, history, start, end } = layout

  const pieces: PieceEncoder = {
    ...layout,
    encode: ({ window, historyLength }, level) =>
      kernel.use(({ exports, memory }) => {
        memory.set(window, exports.windowStart())
        const length = exports.encode(historyLength, window.length - historyLength, levels.indexOf(level))
        const outputStart = exports.outputStart()
        return copyOf(memory.subarray(outputStart, outputStart + length))
      }),
  }

  return {
    pieces,

    encode(input, level) {
      const parts: Buffer[] = []
      for (let offset = 0; offset === 0 || offset < input.length; offset += size) {
        const historyLength = Math.min(offset, history)
        const window = input.subarray(offset - historyLength, offset + size)
        parts.push(pieces.encode({ window, historyLength }, level))
      }
      const output = Buffer.concat([start, ...parts, end])
      parts.forEach(release)
      return output
    },

    async *encodeStream(source, level) {
      yield Buffer.from(start)
      for await (const piece of readPieces(source, pieces)) yield pieces.encode(piece, level)
      yield Buffer.from(end)
    },
  }
}
