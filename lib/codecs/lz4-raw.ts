import decoderKernel from '../kernels/built/lz4-raw-decoder.js'
import encoderKernel from '../kernels/built/lz4-raw-encoder.js'
import type { Codec, Level, Piece } from './codec.js'
import { kernelDecoder } from './kernel-decoder.js'
import { kernelEncoder, readPieces } from './kernel-encoder.js'
import { BAD_DISTANCE, pieceLayout } from './lz4.js'

/** A token's nibble with this value is followed by length bytes, which are added to it. */
const LONG = 15
/** A length byte with this value is followed by another. */
const MORE = 255
const LEFTOVER_COUNT_SIZE = 4

const NOTHING = Buffer.alloc(0)

/** These pieces are not a stream until they are stitched: see lib/kernels/lz4/raw-encoder.kernel.ts. */
const { pieces: kernel } = kernelEncoder({ base64: encoderKernel, ...pieceLayout, start: NOTHING, end: NOTHING })

/** The sequences of a piece, the literals that are left over after them, and their count. */
function encodePiece(piece: Piece, level: Level): Buffer {
  const encoded = kernel.encode(piece, level)
  const count = encoded.subarray(-LEFTOVER_COUNT_SIZE)
  const leftover = piece.window.subarray(piece.window.length - count.readUInt32LE())
  return Buffer.concat([encoded.subarray(0, -LEFTOVER_COUNT_SIZE), leftover, count])
}

/** A token and the length bytes of its literals. */
function writeSequenceHead(literalCount: number, matchNibble: number): Buffer {
  if (literalCount < LONG) return Buffer.from([(literalCount << 4) | matchNibble])
  const head = Buffer.allocUnsafe(2 + Math.floor((literalCount - LONG) / MORE)).fill(MORE)
  head[0] = (LONG << 4) | matchNibble
  head[head.length - 1] = (literalCount - LONG) % MORE
  return head
}

function readSequenceHead(sequences: Buffer): { literalCount: number; matchNibble: number; size: number } {
  const token = sequences.readUInt8(0)
  let literalCount = token >> 4
  let size = 1
  for (let hasMore = literalCount === LONG; hasMore; size++) {
    const byte = sequences.readUInt8(size)
    literalCount += byte
    hasMore = byte === MORE
  }
  return { literalCount, matchNibble: token & 0xf, size }
}

/**
 * Makes one block of many pieces. Only a block's last sequence may lack a match, so the literals at the end of a piece
 * join the next sequence. Their count comes before them, so they are held until then, however many there are.
 */
class Stitcher {
  #literals: Buffer[] = []
  #literalCount = 0

  /** Returns the output that this piece completes. */
  add(encoded: Buffer): Buffer[] {
    const leftoverEnd = encoded.length - LEFTOVER_COUNT_SIZE
    const leftoverCount = encoded.readUInt32LE(leftoverEnd)
    const sequencesEnd = leftoverEnd - leftoverCount
    let output: Buffer[] = []
    if (sequencesEnd > 0) {
      const { literalCount, matchNibble, size } = readSequenceHead(encoded)
      output = [...this.#release(literalCount, matchNibble), encoded.subarray(size, sequencesEnd)]
    }
    this.#literals.push(Buffer.from(encoded.subarray(sequencesEnd, leftoverEnd)))
    this.#literalCount += leftoverCount
    return output
  }

  /** Returns the last sequence. Empty input has none, as Apple writes it. */
  finish(): Buffer[] {
    return this.#literalCount === 0 ? [] : this.#release(0, 0)
  }

  /** Starts a sequence with the held literals. `followingCount` more are to come after them. */
  #release(followingCount: number, matchNibble: number): Buffer[] {
    const output = [writeSequenceHead(this.#literalCount + followingCount, matchNibble), ...this.#literals]
    this.#literals = []
    this.#literalCount = 0
    return output
  }
}

const pieces = {
  ...kernel,
  encode: encodePiece,
  async *stitch(encodedPieces: AsyncIterable<Uint8Array>): AsyncIterable<Buffer> {
    const stitcher = new Stitcher()
    for await (const encoded of encodedPieces) yield* stitcher.add(Buffer.from(encoded))
    yield* stitcher.finish()
  },
}

/** One bare LZ4 block, `COMPRESSION_LZ4_RAW`. It has no end marker, and so takes all of its input. */
export const lz4Raw: Codec = {
  ...kernelDecoder({ name: 'raw LZ4', base64: decoderKernel, damage: [BAD_DISTANCE] }),

  pieces,

  encode(input, level) {
    const stitcher = new Stitcher()
    const parts: Buffer[] = []
    for (let offset = 0; offset < input.length; offset += pieces.size) {
      const historyLength = Math.min(offset, pieces.history)
      const window = input.subarray(offset - historyLength, offset + pieces.size)
      parts.push(...stitcher.add(encodePiece({ window, historyLength }, level)))
    }
    return Buffer.concat([...parts, ...stitcher.finish()])
  },

  async *encodeStream(source, level) {
    const stitcher = new Stitcher()
    for await (const piece of readPieces(source, pieces)) yield* stitcher.add(encodePiece(piece, level))
    yield* stitcher.finish()
  },
}
