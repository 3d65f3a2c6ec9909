// The public types of `aar-stream/web`. Nothing that they import may need the types of Node.
import type { Level } from '../codecs/levels.js'
import type { Limits } from '../limits.js'

/** A compression algorithm, by Apple's name for it. `'zlib'` works only in streams, and `'none'` only in blocks. */
export type Algorithm = 'lzfse' | 'lzvn' | 'lz4' | 'lz4-raw' | 'lzbitmap' | 'zlib' | 'none'

/** A typed array, a DataView or an ArrayBuffer. */
export type Bytes = ArrayBufferView | ArrayBufferLike

/** A readable and a writable side for `pipeThrough`, as with `CompressionStream`. */
export type ByteTransformStream = TransformStream<Bytes, Uint8Array<ArrayBuffer>>

/** How far a stream has come. */
export interface Progress {
  /** Bytes taken in so far. */
  bytesIn: number
  /** Bytes put out so far. */
  bytesOut: number
}

/** Options of every function. */
export interface StreamOptions {
  /** Aborting it fails both sides of a stream with its reason. */
  signal?: AbortSignal
  /** Called as a stream advances. A throw fails the stream. */
  onProgress?: (progress: Progress) => void
  /** Bounds on what the input may ask for. */
  limits?: Partial<Pick<Limits, 'outputBytes' | 'blockSize'>>
  /** More output fails with `AAR_LIMIT_EXCEEDED`. Default 1 GiB for `decompressSync`, and otherwise no bound. */
  maxOutputLength?: number
}

/** Options of `compressSync` and `createCompressStream`. */
export interface CompressOptions extends StreamOptions {
  /** Default `'lzfse'`. */
  algorithm?: Algorithm
  /** A name, or one of zlib's numbers from -1 to 9. Default `'default'`. */
  level?: Level | number
  /** With a block size, up to 128 MiB, the result is `pbz` blocks, and without one a bare codec stream. */
  blockSize?: number
}

/** Options of `createDecompressStream` and `decompressedSize`. */
export interface DecompressOptions extends StreamOptions {
  /** Needed only for `'zlib'` (raw deflate), `'lz4-raw'` and `'lzvn'`, which have no magic. */
  algorithm?: Algorithm
  /** Ignore bytes after the compressed data that are neither zeros nor a further stream. Default false: they fail. */
  allowTrailingBytes?: boolean
}

/** Options of `decompressSync`. */
export interface DecompressBufferOptions extends DecompressOptions {
  /** Decode into this buffer, and return the part that was filled. Too small a buffer is `AAR_LIMIT_EXCEEDED`. */
  output?: Uint8Array
}
