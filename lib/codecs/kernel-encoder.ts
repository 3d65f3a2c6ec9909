import { concat, copyOf, EMPTY, fromLatin1 } from './byte-arrays.js'
import type { ByteSource, Encoder, Piece, PieceEncoder } from './codec.js'
import { Kernel } from './kernel.js'
import { levels, namedLevel, type LevelOrNumber } from './levels.js'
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

export interface KernelEncoderDefinition extends Pick<PieceEncoder, 'size' | 'history'> {
  base64: string
  /** The bytes before the first piece and after the last, one for each character. */
  start?: string
  end?: string
}

/** Splits the input into the pieces of an encoder. Each window is a new buffer. */
export async function* readPieces(source: ByteSource, { size, history }: PieceEncoder): AsyncIterable<Piece> {
  let before = EMPTY
  for (let isFirst = true; ; isFirst = false) {
    const bytes = await source.readUpTo(size)
    if (bytes.length === 0 && !isFirst) return
    yield { window: concat([before, bytes]), historyLength: before.length }
    if (bytes.length < size) return
    before = copyOf(bytes.subarray(size - history))
  }
}

/** Makes the buffer form, the stream form and the parallel form of an encoder from one kernel. */
export function kernelEncoder({ base64, size, history, ...markers }: KernelEncoderDefinition): Required<Encoder> {
  const kernel = new Kernel<EncoderExports>(base64)
  const start = fromLatin1(markers.start ?? '')
  const end = fromLatin1(markers.end ?? '')

  function encodeInto(output: OutputBuffer, { window, historyLength }: Piece, level: LevelOrNumber): void {
    kernel.use(({ exports, memory }) => {
      memory.set(window, exports.windowStart())
      const length = exports.encode(historyLength, window.length - historyLength, levels.indexOf(namedLevel(level)))
      const outputStart = exports.outputStart()
      output.append(memory.subarray(outputStart, outputStart + length))
    })
  }

  const pieces: PieceEncoder = {
    size,
    history,
    start,
    end,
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
      yield copyOf(start)
      for await (const piece of readPieces(source, pieces)) yield pieces.encode(piece, level)
      yield copyOf(end)
    },
  }
}
