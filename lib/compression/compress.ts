import type { Duplex } from 'node:stream'
import type { Level } from '../codecs/codec.js'
import { checkLevel, formatOf, type Algorithm } from '../codecs/table.js'
import { checkInteger } from '../errors.js'
import { MiB } from '../limits.js'
import { checkOptions } from '../options.js'
import { handOut } from '../parallel/hand-out.js'
import { mapInOrder } from '../parallel/map-in-order.js'
import { gather } from '../parallel/staging.js'
import type { Job } from '../parallel/task.js'
import type { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext, StreamOptions } from '../streams/context.js'
import { fromBytes } from '../streams/stage.js'
import { compressBlock, type Compression } from './block-tasks.js'
import { writeBlockHeader, writeStreamHeader } from './pbz.js'
import { compressPiece, pieceJobs } from './piece-task.js'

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

async function* bareStream(
  input: ByteQueue,
  compression: Compression,
  context: StageContext,
): AsyncIterable<Uint8Array> {
  const codec = formatOf('bare', compression.algorithm)
  const { pieces } = codec
  if (!pieces) return void (yield* codec.encodeStream(input, compression.level))
  yield Buffer.from(pieces.start)
  for await (const { bytes } of mapInOrder(compressPiece, pieceJobs(input, pieces, compression), context)) {
    yield* handOut(bytes, context)
  }
  yield Buffer.from(pieces.end)
}

async function* blockJobs(
  input: ByteQueue,
  { blockSize, ...parameters }: BlockCompression,
): AsyncIterable<Job<Compression>> {
  for (let block; (block = await gather(input, blockSize)).length > 0;)
    yield { input: block, parameters, size: block.length }
}

async function* blockStream(
  input: ByteQueue,
  compression: BlockCompression,
  context: StageContext,
): AsyncIterable<Uint8Array> {
  yield writeStreamHeader(compression)
  for await (const { bytes, rawSize } of mapInOrder(compressBlock, blockJobs(input, compression), context)) {
    yield writeBlockHeader(rawSize, bytes.length)
    yield* handOut(bytes, context)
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
