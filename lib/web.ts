// `aar-stream/web`: the names that need nothing of Node's. See lib/bundle-web.js.
export { ArchiveError, type ErrorCode, type ErrorDetails } from './errors.js'
export type { Limits } from './limits.js'
export type { Level } from './codecs/levels.js'

export { compressSync, createCompressStream } from './web-api/compress.js'
export { createDecompressStream, decompressedSize, decompressSync } from './web-api/decompress.js'
export type {
  Algorithm,
  Bytes,
  ByteTransformStream,
  CompressOptions,
  DecompressBufferOptions,
  DecompressOptions,
  Progress,
  StreamOptions,
} from './web-api/types.js'
