import type { Algorithm } from '../codecs/algorithms.js'
import type { Level } from '../codecs/levels.js'
import { checkOptions } from '../options.js'
import type { StreamOptions } from '../streams/context.js'
import { fromBatches, fromBytes } from '../streams/stage.js'
import { bareStream, blockStream } from './encode-stream.js'
import { FlushableQueue, withFlush, type CompressStream } from './flush.js'
import { bareCompression, blockCompression } from './settings.js'

export { DEFAULT_BLOCK_SIZE } from './settings.js'

/** Options of {@link createCompressStream}. */
export interface CompressOptions extends StreamOptions {
  /** Default `'lzfse'`. */
  algorithm?: Algorithm
  /** A name, or one of zlib's numbers from -1 to 9. Default `'default'`. */
  level?: Level | number
}

/** Options of {@link createBlockCompressStream}. */
export interface BlockCompressOptions extends CompressOptions {
  /** Input bytes in each block, up to 128 MiB. Default 4 MiB, as with `aa archive`. */
  blockSize?: number
}

/**
 * Bytes in, a bare codec stream out: what `NSData.compressed(using:)` and `compression_stream` write.
 *
 * @example
 * await pipeline(createReadStream('log.txt'), createCompressStream(), createWriteStream('log.txt.lzfse'))
 */
export function createCompressStream(options: CompressOptions = {}): CompressStream {
  options = checkOptions('createCompressStream', options)
  const compression = bareCompression(options)
  const stream = fromBatches('bytes', options, (batches, context) =>
    bareStream(new FlushableQueue(batches), compression, context),
  )
  if (compression.algorithm !== 'lz4-raw') return withFlush(stream)
  return withFlush(stream, "Raw LZ4 is a single block, and cannot be flushed: use the algorithm 'lz4'")
}

/**
 * Bytes in, `pbz` blocks out: the compression of `.aar` files. Blocks are compressed in parallel, and can be read in
 * parallel and at any offset.
 *
 * @example
 * await pipeline(createDirectoryStream('site'), createEncodeStream(), createBlockCompressStream(), output)
 */
export function createBlockCompressStream(options: BlockCompressOptions = {}): CompressStream {
  options = checkOptions('createBlockCompressStream', options)
  const compression = blockCompression(options)
  const stream = fromBytes('bytes', options, (input, context) => blockStream(input, compression, context))
  // Apple writes only the last block short, and its readers may rely on that.
  return withFlush(
    stream,
    'pbz blocks cannot be flushed, since all but the last must be full: use createCompressStream',
  )
}
