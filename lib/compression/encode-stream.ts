// Compresses input that arrives over time, for the streams of both entries.
import { copyOf } from '../codecs/byte-arrays.js'
import { resumeAfterFlush, type ByteSource, type PieceEncoder } from '../codecs/codec.js'
import { mapInOrder, mapToBytes } from '../parallel/map-in-order.js'
import type { Call, Owner } from '../parallel/task.js'
import { newBytes, type ByteArray } from '../platform.js'
import type { ByteQueue } from '../streams/byte-queue.js'
import { bareEncoderOf, compressBlock, compressPiece, type Compression, type PieceToEncode } from './encode-tasks.js'
import { writeBlockHeader, writeStreamHeader } from './pbz.js'
import type { BlockCompression } from './settings.js'

/** Splits the input as the encoder would split it itself. */
async function* pieceCalls(
  source: ByteQueue,
  { size, history }: PieceEncoder,
  compression: Compression,
): AsyncIterable<Call<PieceToEncode>> {
  let before: ByteArray | undefined
  do {
    const historyLength = before?.length ?? 0
    const input = await source.readBlock(size, before)
    const isFull = input.length - historyLength === size
    if (isFull) (before ??= newBytes(history)).set(input.subarray(input.length - history))
    yield { input, parameters: { ...compression, historyLength } }
  } while (!(await source.atEnd()))
}

export async function* bareStream(
  input: ByteQueue & ByteSource,
  compression: Compression,
  owner: Owner,
): AsyncIterable<Uint8Array> {
  const encoder = bareEncoderOf(compression.algorithm)
  const { pieces } = encoder
  if (!pieces) return void (yield* encoder.encodeStream(input, compression.level))
  yield copyOf(pieces.start)
  // No match reaches back past a flush, since a decoder may keep only the previous block as its history.
  do {
    // Only an input that is empty altogether gets an empty piece.
    if ((await input.atEnd()) && (input.onFlushed || input.position > 0)) continue
    const encoded = mapToBytes(compressPiece, pieceCalls(input, pieces, compression), owner)
    yield* pieces.stitch?.(encoded) ?? encoded
  } while (yield* resumeAfterFlush(input))
  yield copyOf(pieces.end)
}

async function* blockCalls(
  input: ByteQueue,
  { blockSize, ...parameters }: BlockCompression,
): AsyncIterable<Call<Compression>> {
  for (let block; (block = await input.readBlock(blockSize)).length > 0;) yield { input: block, parameters }
}

export async function* blockStream(
  input: ByteQueue,
  compression: BlockCompression,
  owner: Owner,
): AsyncIterable<Uint8Array> {
  // The header waits for the first block, so that a server whose input fails early can still answer with an error.
  const header = [writeStreamHeader(compression)]
  for await (const { bytes, rawSize } of mapInOrder(compressBlock, blockCalls(input, compression), owner)) {
    yield* header.splice(0)
    yield writeBlockHeader(rawSize, bytes.length)
    yield bytes
  }
  yield* header
}
