import { constants } from 'node:buffer'
import type { Duplex } from 'node:stream'
import { outputTooLong, OutputTooLong } from '../codecs/codec.js'
import { formatOf } from '../codecs/table.js'
import { checkInteger } from '../errors.js'
import { checkLimit, GiB, KiB, resolveLimits } from '../limits.js'
import { checkOptions, limitsOf } from '../options.js'
import { countFreshOutput } from '../parallel/buffers.js'
import { concatenate, toBuffer, type Bytes } from '../streams/bytes.js'
import {
  bareCompression,
  blockCompression,
  createBlockCompressStream,
  createCompressStream,
  type CompressOptions,
} from './compress.js'
import { createDecompressStream, type DecompressOptions } from './decompress.js'
import { checkAlgorithm, detect, isCompressed, type Format } from './detect.js'
import { encodePbz, pbzDecoder } from './pbz-buffer.js'
import { refuseDiskImage } from './signatures.js'
import { countZeros, explainFailure, startsAnother, zerosToKeep } from './trailing.js'

/** Options of {@link compress} and {@link compressSync}. */
export interface CompressBufferOptions extends CompressOptions {
  /** With a block size the result is `pbz` blocks, and without one a bare codec stream. */
  blockSize?: number
}

/** The bound on every result that is held whole. */
export interface OutputLengthOptions {
  /** A longer result fails with `AAR_LIMIT_EXCEEDED`: it is never cut short. Default 1 GiB. */
  maxOutputLength?: number
}

/** Options of {@link decompress} and {@link decompressSync}. */
export interface DecompressBufferOptions extends Omit<DecompressOptions, 'maxOutputLength'>, OutputLengthOptions {}

/** Up to here, setting up a stream costs more than the work, and the work is too short to hold up the event loop. */
const SMALL_INPUT = 16 * KiB
const SMALL_OUTPUT = 256 * KiB

export function mostOutput({ maxOutputLength = GiB, limits }: DecompressBufferOptions): number {
  const asked = maxOutputLength === Infinity ? Infinity : checkInteger('maxOutputLength', maxOutputLength)
  return Math.min(asked, resolveLimits(limits).outputBytes, constants.MAX_LENGTH)
}

/** Calls `visit` with the input from the start of each stream on. It answers how many bytes that stream has. */
function eachStream(
  input: Buffer,
  { signature }: Exclude<Format, { kind: 'plain' }>,
  { allowTrailingBytes = false }: DecompressOptions,
  visit: (stream: Buffer) => number,
): void {
  if (signature && signature !== 'pbz') refuseDiskImage(input)
  const trailing = { signature, allowTrailingBytes }
  let start = 0
  do {
    try {
      start += visit(start === 0 ? input : input.subarray(start))
    } catch (error) {
      throw explainFailure(error, input, start, trailing)
    }
    if (start === input.length) return
    const zeros = countZeros(input.subarray(start))
    if (start + zeros === input.length) return
    start += zeros - zerosToKeep(zeros, trailing)
  } while (startsAnother(input.subarray(start), start, trailing))
}

async function through(stream: Duplex, input: Buffer, maxLength: number): Promise<Buffer> {
  const parts: Buffer[] = []
  let length = 0
  for await (const part of stream.end(input) as AsyncIterable<Buffer>) {
    length += part.length
    if (length > maxLength) throw outputTooLong(maxLength)
    parts.push(part)
  }
  return concatenate(parts)
}

const isSmall = (input: Buffer, { signal, onProgress }: CompressOptions) =>
  input.length <= SMALL_INPUT && !signal?.aborted && !onProgress

function encodeBare(input: Buffer, options: CompressOptions): Buffer {
  const { algorithm, level } = bareCompression(options)
  return formatOf('bare', algorithm).encode(input, level)
}

/** Compresses on the calling thread. A string is taken as UTF-8. */
export function compressSync(data: Bytes | string, options: CompressBufferOptions = {}): Buffer {
  options = checkOptions('compressSync', options)
  const input = toBuffer('data', data)
  const limits = limitsOf(options)
  const output =
    options.blockSize === undefined ? encodeBare(input, options) : encodePbz(input, blockCompression(options))
  checkLimit(limits, 'outputBytes', output.length, 'The size of the output')
  return output
}

/**
 * Gives the same bytes as {@link compressSync}, and uses the worker threads for large input.
 *
 * @example
 * const packed = await compress(JSON.stringify(reply), { algorithm: 'lz4' })
 */
export async function compress(data: Bytes | string, options: CompressBufferOptions = {}): Promise<Buffer> {
  options = checkOptions('compress', options)
  const input = toBuffer('data', data)
  if (isSmall(input, options)) return compressSync(input, options)
  const create = options.blockSize === undefined ? createCompressStream : createBlockCompressStream
  return through(create(options), input, constants.MAX_LENGTH)
}

/** Decompresses on the calling thread whatever {@link createDecompressStream} does. */
export function decompressSync(data: Bytes, options: DecompressBufferOptions = {}): Buffer {
  options = checkOptions('decompressSync', options)
  const input = toBuffer('data', data, { allowText: false })
  const most = mostOutput(options)
  const format = detect(input, checkAlgorithm(options.algorithm))
  if (format.kind === 'plain') {
    if (input.length > most) throw outputTooLong(most)
    return Buffer.from(input)
  }
  const decoder = format.kind === 'pbz' ? pbzDecoder : format.decoder
  const limits = resolveLimits(options.limits)
  const parts: Buffer[] = []
  let maxLength = most
  eachStream(input, format, options, stream => {
    const { output, consumed } = decoder.decode(stream, { maxLength, limits })
    parts.push(output)
    countFreshOutput(output.length)
    maxLength -= output.length
    return consumed
  })
  return parts.length === 1 && parts[0] ? parts[0] : Buffer.concat(parts)
}

/**
 * Gives the same bytes as {@link decompressSync}, without holding up the event loop.
 *
 * @example
 * const message = JSON.parse((await decompress(body, { algorithm: 'zlib' })).toString())
 */
export async function decompress(data: Bytes, options: DecompressBufferOptions = {}): Promise<Buffer> {
  options = checkOptions('decompress', options)
  const input = toBuffer('data', data, { allowText: false })
  const most = mostOutput(options)
  if (isSmall(input, options)) {
    try {
      return decompressSync(input, { ...options, maxOutputLength: Math.min(most, SMALL_OUTPUT) })
    } catch (error) {
      if (!(error instanceof OutputTooLong)) throw error
    }
  }
  if (isCompressed(input)) refuseDiskImage(input)
  return through(createDecompressStream({ ...options, maxOutputLength: undefined }), input, most)
}

/**
 * The size that {@link decompressSync} would give, from the headers alone. It is `undefined` where the format does not
 * record it: zlib, gzip, bzip2, brotli, raw LZ4 and bare LZVN. The headers of damaged data can be wrong.
 */
export function decompressedSize(data: Bytes, options: DecompressOptions = {}): number | undefined {
  options = checkOptions('decompressedSize', options)
  const input = toBuffer('data', data, { allowText: false })
  const format = detect(input, checkAlgorithm(options.algorithm))
  if (format.kind === 'plain') return input.length
  const { measure } = format.kind === 'pbz' ? pbzDecoder : format.decoder
  if (!measure) return undefined
  let total = 0
  eachStream(input, format, options, stream => {
    const { size, consumed } = measure(stream)
    total += size
    return consumed
  })
  return total
}
