import { finished } from 'node:stream/promises'
import { OutputTooLong } from '../codecs/codec.js'
import { KiB } from '../limits.js'
import { checkOptions, limitsOf } from '../options.js'
import { moveInto } from '../parallel/buffers.js'
import { countFreshOutput } from '../parallel/fresh-output.js'
import { MAX_BYTE_LENGTH } from '../platform.js'
import { concatenate, toBuffer, type Bytes } from '../streams/bytes.js'
import { fromBytes } from '../streams/stage.js'
import { arrayBufferOf, hasArrayBuffer } from '../streams/web-inputs.js'
import { createBlockCompressStream, createCompressStream, type CompressOptions } from './compress.js'
import { checkTarget, decodeBuffer, measureBuffer, targetTooSmall, type Target } from './decode-buffer.js'
import { createDecompressStream, decompressed, type DecompressOptions } from './decompress.js'
import { checkAlgorithm, isCompressed } from './detect.js'
import { encodeBuffer } from './encode-buffer.js'
import { refuseDiskImage } from './signatures.js'

/** Options of {@link compress} and {@link compressSync}. */
export interface CompressBufferOptions extends CompressOptions {
  /** With a block size the result is `pbz` blocks, and without one a bare codec stream. */
  blockSize?: number
}

/** The bound on every result that is held in one buffer. */
export interface OutputLengthOptions {
  /** A longer result fails with `AAR_LIMIT_EXCEEDED`: it is never truncated. Default 1 GiB. */
  maxOutputLength?: number
}

/** Options of {@link decompress} and {@link decompressSync}. */
export interface DecompressBufferOptions extends Omit<DecompressOptions, 'maxOutputLength'>, OutputLengthOptions {
  /**
   * Decode into this buffer, and return the part that was filled. Too small a buffer is `AAR_LIMIT_EXCEEDED`. It must
   * not overlap the input, and its length replaces the default of `maxOutputLength`.
   */
  output?: Uint8Array
}

/** Up to here, setting up a stream costs more than the work, and the work is too short to hold up the event loop. */
const SMALL_INPUT = 16 * KiB
const SMALL_OUTPUT = 256 * KiB

type Result = Buffer<ArrayBuffer>

async function collect(chunks: AsyncIterable<Buffer>, target: Target): Promise<Result> {
  const parts: Buffer[] = []
  let length = 0
  for await (const part of chunks) {
    length += part.length
    if (length > target.maxLength) throw targetTooSmall(target)
    parts.push(part)
  }
  return concatenate(parts)
}

/** The copying is inside the stream, where decoded blocks are still in their pooled buffers. */
async function decodeInto(output: Buffer, input: Buffer, target: Target, options: DecompressOptions): Promise<Result> {
  let length = 0
  const stream = fromBytes('closed', options, async function* (queue, context) {
    for await (const bytes of context.counted(decompressed(queue, context, options))) {
      if (length + bytes.length > target.maxLength) throw targetTooSmall(target)
      length = moveInto(output, length, bytes)
    }
    yield* []
  })
  await finished(stream.end(input))
  return output.subarray(0, length) as Result
}

const isSmall = (input: Buffer, { signal, onProgress }: CompressOptions) =>
  input.length <= SMALL_INPUT && !signal?.aborted && !onProgress

/** Compresses on the calling thread. A string is taken as UTF-8. */
export function compressSync(data: Bytes | string, options: CompressBufferOptions = {}): Buffer<ArrayBuffer> {
  options = checkOptions('compressSync', options)
  return encodeBuffer(toBuffer('data', data), options, limitsOf(options)) as Result
}

/**
 * Gives the same bytes as {@link compressSync}, and uses the worker threads for large input.
 *
 * @example
 * const packed = await compress(JSON.stringify(reply), { algorithm: 'lz4' })
 */
export async function compress(
  data: Bytes | string | Blob | Response,
  options: CompressBufferOptions = {},
): Promise<Buffer<ArrayBuffer>> {
  options = checkOptions('compress', options)
  const input = toBuffer('data', hasArrayBuffer(data) ? await arrayBufferOf(data) : data)
  if (isSmall(input, options)) return compressSync(input, options)
  const create = options.blockSize === undefined ? createCompressStream : createBlockCompressStream
  return collect(create(options).end(input), { output: undefined, maxLength: MAX_BYTE_LENGTH })
}

/** Decompresses on the calling thread whatever {@link createDecompressStream} does. */
export function decompressSync(data: Bytes, options: DecompressBufferOptions = {}): Buffer<ArrayBuffer> {
  options = checkOptions('decompressSync', options)
  const input = toBuffer('data', data, { allowText: false })
  const result = decodeBuffer(input, checkTarget(input, options), options)
  if (!options.output) countFreshOutput(result.length)
  return result as Result
}

/**
 * Gives the same bytes as {@link decompressSync}, without holding up the event loop.
 *
 * @example
 * const message = JSON.parse((await decompress(body, { algorithm: 'zlib' })).toString())
 */
export async function decompress(
  data: Bytes | Blob | Response,
  options: DecompressBufferOptions = {},
): Promise<Buffer<ArrayBuffer>> {
  options = checkOptions('decompress', options)
  const input = toBuffer('data', hasArrayBuffer(data) ? await arrayBufferOf(data) : data, { allowText: false })
  const target = checkTarget(input, options)
  checkAlgorithm(options.algorithm)
  if (isSmall(input, options)) {
    try {
      return decodeBuffer(input, { ...target, maxLength: Math.min(target.maxLength, SMALL_OUTPUT) }, options) as Result
    } catch (error) {
      if (!(error instanceof OutputTooLong)) throw error
    }
  }
  if (isCompressed(input)) refuseDiskImage(input)
  const unbounded = { ...options, maxOutputLength: undefined }
  if (target.output) return decodeInto(target.output, input, target, unbounded)
  return collect(createDecompressStream(unbounded).end(input), target)
}

/**
 * The size that {@link decompressSync} would give, from the headers alone. It is `undefined` where the format does not
 * record it: zlib, gzip, bzip2, brotli, raw LZ4 and bare LZVN. The headers of damaged data can be wrong.
 */
export function decompressedSize(data: Bytes, options: DecompressOptions = {}): number | undefined {
  options = checkOptions('decompressedSize', options)
  return measureBuffer(toBuffer('data', data, { allowText: false }), options)
}
