import type { Duplex } from 'node:stream'
import type { Algorithm } from '../codecs/algorithms.js'
import { checkOptions } from '../options.js'
import type { StreamOptions } from '../streams/context.js'
import { fromBytes, salvaging } from '../streams/stage.js'
import { decompressed } from './decode-stream.js'
import { checkAlgorithm } from './detect.js'

export { decompressed }

/** Options of {@link createDecompressStream}. */
export interface DecompressOptions extends StreamOptions {
  /**
   * Needed only for `'zlib'` (raw deflate), `'brotli'`, `'lz4-raw'` and `'lzvn'`, which have no magic. `'zlib'` also
   * takes the zlib and gzip wrappers.
   */
  algorithm?: Algorithm
  /** Ignore bytes after the compressed data that are neither zeros nor a further stream. Default false: they fail. */
  allowTrailingBytes?: boolean
}

/**
 * Compressed bytes in, plain bytes out. It recognises `pbz` blocks, LZFSE, LZ4, LZBITMAP, xz, gzip, wrapped zlib and
 * bzip2, and passes an uncompressed archive through.
 *
 * @example
 * await pipeline(request, createDecompressStream(), createWriteStream('upload.json'))
 */
export function createDecompressStream(options: DecompressOptions = {}): Duplex {
  options = checkOptions('createDecompressStream', options)
  checkAlgorithm(options.algorithm)
  return salvaging(fromBytes('bytes', options, (input, context) => decompressed(input, context, options)))
}
