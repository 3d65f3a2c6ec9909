import { levels, type ByteSource, type Encoder, type Level, type Piece, type PieceEncoder } from './codec.js'
import { Kernel } from './kernel.js'
import { OutputBuffer } from './output-buffer.js'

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

  function encodeInto(output: OutputBuffer, { window, historyLength }: Piece, level: Level): void {
    kernel.use(({ exports, memory }) => {
      memory.set(window, exports.windowStart())
      const length = exports.encode(historyLength, window.length - historyLength, levels.indexOf(level))
      const outputStart = exports.outputStart()
      output.append(memory.subarray(outputStart, outputStart + length))
    })
  }

  const pieces: PieceEncoder = {
    ...layout,
    encode(piece, level, given) {
      const output = new OutputBuffer(Infinity, 0, given)
      encodeInto(output, piece, level)
      return output.finish()
    },
  }

  return {
    pieces,

    encode(input, level, given) {
      const output = new OutputBuffer(Infinity, 0, given)
      output.append(start)
      for (let offset = 0; offset === 0 || offset < input.length; offset += size) {
        const historyLength = Math.min(offset, history)
        encodeInto(output, { window: input.subarray(offset - historyLength, offset + size), historyLength }, level)
      }
      output.append(end)
      return output.finish()
    },

    async *encodeStream(source, level) {
      yield Buffer.from(start)
      for await (const piece of readPieces(source, pieces)) yield pieces.encode(piece, level)
      yield Buffer.from(end)
    },
  }
}
