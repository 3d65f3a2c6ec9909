export { ArchiveError, type ErrorCode, type ErrorDetails } from './errors.js'
export { defaultLimits, type Limits } from './limits.js'

export type { Level } from './codecs/codec.js'
export type { Algorithm } from './codecs/table.js'

export type { Bytes } from './streams/bytes.js'
export type { Progress, StreamOptions } from './streams/context.js'
export type { RandomAccessSource, RangeReader, Source } from './streams/random-access.js'
export type { SpoolOptions } from './streams/spool.js'

export {
  compress,
  compressSync,
  decompress,
  decompressedSize,
  decompressSync,
  type CompressBufferOptions,
  type DecompressBufferOptions,
} from './compression/buffers.js'
export {
  createBlockCompressStream,
  createCompressStream,
  type BlockCompressOptions,
  type CompressOptions,
} from './compression/compress.js'
export { createDecompressStream, type DecompressOptions } from './compression/decompress.js'
export { openBlockReader } from './compression/pbz-range.js'

export type { DmgChunkKind } from './dmg/block-table.js'
export { readDmgInfo, type DmgInfo, type DmgPartition } from './dmg/info.js'
export { createDmgStream, type DmgOptions } from './dmg/stream.js'
