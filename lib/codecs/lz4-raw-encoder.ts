import base64 from '../kernels/built/lz4-raw-encoder.js'
import { newBytes, type ByteArray } from '../platform.js'
import { concat, copyOf, readUint } from './byte-arrays.js'
import type { Encoder, Piece } from './codec.js'
import { kernelEncoder, readPieces } from './kernel-encoder.js'
import type { LevelOrNumber } from './levels.js'
import { pieceLayout } from './lz4-encoder.js'

/** A token's nibble with this value is followed by length bytes, which are added to it. */
const LONG = 15
/** A length byte with this value is followed by another. */
const MORE = 255
const LEFTOVER_COUNT_SIZE = 4

/** These pieces are not a stream until they are stitched: see lib/kernels/lz4/raw-encoder.kernel.ts. */
const { pieces: kernel } = kernelEncoder({ base64, ...pieceLayout })

/** The sequences of a piece, the literals that are left over after them, and their count. */
function encodePiece(piece: Piece, level: LevelOrNumber): ByteArray {
  const encoded = kernel.encode(piece, level)
  const count = encoded.subarray(-LEFTOVER_COUNT_SIZE)
  const leftover = piece.window.subarray(piece.window.length - readUint(count, 0, 4))
  return concat([encoded.subarray(0, -LEFTOVER_COUNT_SIZE), leftover, count])
}

/** A token and the length bytes of its literals. */
function writeSequenceHead(literalCount: number, matchNibble: number): ByteArray {
  if (literalCount < LONG) return copyOf([(literalCount << 4) | matchNibble])
  const head = newBytes(2 + Math.floor((literalCount - LONG) / MORE)).fill(MORE)
  head[0] = (LONG << 4) | matchNibble
  head[head.length - 1] = (literalCount - LONG) % MORE
  return head
}

function readSequenceHead(sequences: ByteArray): { literalCount: number; matchNibble: number; size: number } {
  const token = sequences[0] as number
  let literalCount = token >> 4
  let size = 1
  for (let hasMore = literalCount === LONG; hasMore; size++) {
    const byte = sequences[size] as number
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
  #literals: ByteArray[] = []
  #literalCount = 0

  /** Returns the output that this piece completes. */
  add(encoded: ByteArray): ByteArray[] {
    const leftoverEnd = encoded.length - LEFTOVER_COUNT_SIZE
    const leftoverCount = readUint(encoded, leftoverEnd, 4)
    const sequencesEnd = leftoverEnd - leftoverCount
    let output: ByteArray[] = []
    if (sequencesEnd > 0) {
      const { literalCount, matchNibble, size } = readSequenceHead(encoded)
      output = [...this.#release(literalCount, matchNibble), encoded.subarray(size, sequencesEnd)]
    }
    this.#literals.push(copyOf(encoded.subarray(sequencesEnd, leftoverEnd)))
    this.#literalCount += leftoverCount
    return output
  }

  /** Returns the last sequence. Empty input has none, as Apple writes it. */
  finish(): ByteArray[] {
    return this.#literalCount === 0 ? [] : this.#release(0, 0)
  }

  /** Starts a sequence with the held literals. `followingCount` more are to come after them. */
  #release(followingCount: number, matchNibble: number): ByteArray[] {
    const output = [writeSequenceHead(this.#literalCount + followingCount, matchNibble), ...this.#literals]
    this.#literals = []
    this.#literalCount = 0
    return output
  }
}

const pieces = {
  ...kernel,
  encode: encodePiece,
  async *stitch(encodedPieces: AsyncIterable<Uint8Array>): AsyncIterable<ByteArray> {
    const stitcher = new Stitcher()
    for await (const encoded of encodedPieces) yield* stitcher.add(copyOf(encoded))
    yield* stitcher.finish()
  },
}

/** One bare LZ4 block, `COMPRESSION_LZ4_RAW`. */
export const lz4RawEncoder: Encoder = {
  pieces,

  encode(input, level) {
    const stitcher = new Stitcher()
    const parts: ByteArray[] = []
    for (let offset = 0; offset < input.length; offset += pieces.size) {
      const historyLength = Math.min(offset, pieces.history)
      const window = input.subarray(offset - historyLength, offset + pieces.size)
      parts.push(...stitcher.add(encodePiece({ window, historyLength }, level)))
    }
    return concat([...parts, ...stitcher.finish()])
  },

  async *encodeStream(source, level) {
    const stitcher = new Stitcher()
    for await (const piece of readPieces(source, pieces)) yield* stitcher.add(encodePiece(piece, level))
    yield* stitcher.finish()
  },
}
