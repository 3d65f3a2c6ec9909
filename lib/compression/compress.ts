import type { Duplex } from 'node:stream'
import type { Level, PieceEncoder } from '../codecs/codec.js'
import { checkLevel, formatOf, type Algorithm } from '../codecs/table.js'
import { checkInteger } from '../errors.js'
import { MiB } from '../limits.js'
import { checkOptions } from '../options.js'
import { mapInOrder, mapToBytes } from '../parallel/map-in-order.js'
import type { Call } from '../parallel/task.js'
import type { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext, StreamOptions } from '../streams/context.js'
import { fromBytes } from '../streams/stage.js'
import { writeBlockHeader, writeStreamHeader } from './pbz.js'
import { compressBlock, compressPiece, type Compression, type PieceToEncode } from './tasks.js'

/** Options of {@link createCompressStream}. */
export interface CompressOptions extends StreamOptions {
  /** Default `'lzfse'`. */
  algorithm?: Algorithm
  /** Default `'default'`. */
  level?: Level
}

/** Options of {@link createBlockCompressStream}. */
export interface BlockCompressOptions extends CompressOptions {
  /** Input bytes in each block, up to 128 MiB. Default 4 MiB, as with `aa archive`. */
  blockSize?: number
}

export const DEFAULT_BLOCK_SIZE = 4 * MiB
/** Apple reads no larger blocks. */
const MOST_BLOCK_SIZE = 128 * MiB

export type BlockCompression = Compression & { blockSize: number }

export function bareCompression(options: CompressOptions): Compression {
  const { algorithm = 'lzfse', level } = options
  formatOf('bare', algorithm)
  return { algorithm, level: checkLevel(level) }
}

export function blockCompression(options: BlockCompressOptions): BlockCompression {
  const { algorithm = 'lzfse', level, blockSize = DEFAULT_BLOCK_SIZE } = options
  formatOf('block', algorithm)
  return { algorithm, level: checkLevel(level), blockSize: checkInteger('blockSize', blockSize, 1, MOST_BLOCK_SIZE) }
}

/** Cuts the input as the encoder would cut it itself. */
async function* pieceCalls(
  source: ByteQueue,
  { size, history }: PieceEncoder,
  compression: Compression,
): AsyncIterable<Call<PieceToEncode>> {
  let before: Buffer | undefined
  do {
    const historyLength = before?.length ?? 0
    const input = await source.readBlock(size, before)
    const isFull = input.length - historyLength === size
    if (isFull) input.copy((before ??= Buffer.allocUnsafe(history)), 0, input.length - history)
    yield { input, parameters: { ...compression, historyLength } }
  } while (!(await source.atEnd()))
}

async function* bareStream(
  input: ByteQueue,
  compression: Compression,
  context: StageContext,
): AsyncIterable<Uint8Array> {
  const codec = formatOf('bare', compression.algorithm)
  const { pieces } = codec
  if (!pieces) return void (yield* codec.encodeStream(input, compression.level))
  yield Buffer.from(pieces.start)
  const encoded = mapToBytes(compressPiece, pieceCalls(input, pieces, compression), context)
  yield* pieces.stitch?.(encoded) ?? encoded
  yield Buffer.from(pieces.end)
}

async function* blockCalls(
  input: ByteQueue,
  { blockSize, ...parameters }: BlockCompression,
): AsyncIterable<Call<Compression>> {
  for (let block; (block = await input.readBlock(blockSize)).length > 0;) yield { input: block, parameters }
}

async function* blockStream(
  input: ByteQueue,
  compression: BlockCompression,
  context: StageContext,
): AsyncIterable<Uint8Array> {
  yield writeStreamHeader(compression)
  for await (const { bytes, rawSize } of mapInOrder(compressBlock, blockCalls(input, compression), context)) {
    yield writeBlockHeader(rawSize, bytes.length)
    yield bytes
  }
}

/**
 * Bytes in, a bare codec stream out: what `NSData.compressed(using:)` and `compression_stream` write.
 *
 * @example
 * await pipeline(createReadStream('log.txt'), createCompressStream(), createWriteStream('log.txt.lzfse'))
 */
export function createCompressStream(options: CompressOptions = {}): Duplex {
  options = checkOptions('createCompressStream', options)
  const compression = bareCompression(options)
  return fromBytes('bytes', options, (input, context) => bareStream(input, compression, context))
}

/**
 * Bytes in, `pbz` blocks out: the compression of `.aar` files. Blocks are compressed in parallel, and can be read in
 * parallel and at any offset.
 *
 * @example
 * await pipeline(createDirectoryStream('site'), createEncodeStream(), createBlockCompressStream(), output)
 */
export function createBlockCompressStream(options: BlockCompressOptions = {}): Duplex {
  options = checkOptions('createBlockCompressStream', options)
  const compression = blockCompression(options)
  return fromBytes('bytes', options, (input, context) => blockStream(input, compression, context))
}
