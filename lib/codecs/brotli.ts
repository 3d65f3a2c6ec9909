import {
  brotliCompressSync,
  brotliDecompressSync,
  constants,
  createBrotliCompress,
  createBrotliDecompress,
} from 'node:zlib'
import { MiB } from '../limits.js'
import type { Codec } from './codec.js'
import { namedLevel } from './levels.js'
import { nodeDecoder, nodeEncoder, PIECE_SIZE } from './node-zlib.js'

const { BROTLI_PARAM_QUALITY: QUALITY, BROTLI_PARAM_LGWIN: WINDOW_BITS, BROTLI_PARAM_SIZE_HINT: SIZE } = constants

/** These settings keep the output independent of the size of the writes. */
const settings = {
  // Quality 1 encodes a write, or a window of it, at a time.
  fast: { params: { [QUALITY]: 1, [WINDOW_BITS]: Math.log2(PIECE_SIZE) } },
  default: { params: { [QUALITY]: 2 } },
  // Higher qualities choose a match finder by the size, which they would guess from the first write.
  best: { params: { [QUALITY]: 9, [SIZE]: MiB } },
}

/** RFC 7932. */
export const brotli: Codec = {
  ...nodeDecoder('brotli', { sync: brotliDecompressSync, stream: createBrotliDecompress }),
  ...nodeEncoder(
    { sync: brotliCompressSync, stream: createBrotliCompress },
    level => settings[namedLevel(level)],
    constants.BROTLI_OPERATION_FLUSH,
  ),
}
