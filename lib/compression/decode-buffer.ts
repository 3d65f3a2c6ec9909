// Decompresses a buffer on the calling thread, for both entries.
import { copyOf, concat, isStartOf } from '../codecs/byte-arrays.js'
import { outputTooLong, OutputTooLong } from '../codecs/codec.js'
import { checkInteger, describeType, invalidArgument, type ArchiveError } from '../errors.js'
import { GiB, resolveLimits, type Limits } from '../limits.js'
import { MAX_BYTE_LENGTH, viewOf, type ByteArray } from '../platform.js'
import { checkAlgorithm, detect, type Format, type FormatOptions } from './detect.js'
import { pbzDecoder } from './pbz-buffer.js'
import { refuseDiskImage } from './signatures.js'
import { countZeros, explainFailure, startsAnother, zerosToKeep } from './trailing.js'

interface Bounds {
  maxOutputLength?: number
  limits?: Partial<Limits>
}

/** Where a result goes, and how long it may be. */
export interface Target {
  /** The caller's buffer. */
  output: ByteArray | undefined
  maxLength: number
}

export function maxOutputOf({ maxOutputLength, limits }: Bounds, byDefault = GiB): number {
  const asked = maxOutputLength === undefined ? byDefault : maxOutputLength
  if (asked !== Infinity) checkInteger('maxOutputLength', asked)
  return Math.min(asked, resolveLimits(limits).outputBytes, MAX_BYTE_LENGTH)
}

const overlaps = (one: Uint8Array, other: Uint8Array) =>
  one.buffer === other.buffer &&
  Math.max(one.byteOffset, other.byteOffset) < Math.min(one.byteOffset + one.length, other.byteOffset + other.length)

export function checkTarget(input: ByteArray, options: Bounds & { output?: Uint8Array }): Target {
  const { output } = options
  if (output === undefined) return { output, maxLength: maxOutputOf(options) }
  // Unlike `instanceof`, this knows the arrays of other realms, such as Jest's.
  if (Object.prototype.toString.call(output) !== '[object Uint8Array]') {
    throw invalidArgument(`output must be a Uint8Array or a Buffer, not ${describeType(output)}`)
  }
  if (overlaps(input, output)) throw invalidArgument('output must not overlap the input')
  return {
    output: output.length > 0 ? viewOf(output.buffer, output.byteOffset, output.length) : copyOf([]),
    maxLength: Math.min(output.length, maxOutputOf(options, Infinity)),
  }
}

/** The error for a result that does not fit. */
export function targetTooSmall({ output, maxLength }: Target): ArchiveError {
  if (output?.length !== maxLength) return outputTooLong(maxLength)
  const message = `The result does not fit in the ${maxLength} bytes of output: pass a larger buffer`
  return new OutputTooLong('AAR_LIMIT_EXCEEDED', message)
}

/** Calls `visit` with the input from the start of each stream on. It returns how many bytes that stream has. */
function eachStream(
  input: ByteArray,
  { signature }: Exclude<Format, { kind: 'plain' }>,
  { allowTrailingBytes = false }: FormatOptions,
  visit: (stream: ByteArray) => number,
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

export function decodeBuffer(input: ByteArray, target: Target, options: FormatOptions & Bounds): ByteArray {
  const { output, maxLength } = target
  const format = detect(input, checkAlgorithm(options.algorithm))
  if (format.kind === 'plain') {
    if (input.length > maxLength) throw targetTooSmall(target)
    output?.set(input)
    return output?.subarray(0, input.length) ?? copyOf(input)
  }
  const decoder = format.kind === 'pbz' ? pbzDecoder : format.decoder
  const limits = resolveLimits(options.limits)
  const parts: ByteArray[] = []
  let length = 0
  try {
    eachStream(input, format, options, stream => {
      const room = output?.subarray(length)
      const decoded = decoder.decode(stream, { maxLength: maxLength - length, limits, output: room })
      if (!room) parts.push(decoded.output)
      else if (!isStartOf(room, decoded.output)) room.set(decoded.output)
      length += decoded.output.length
      return decoded.consumed
    })
  } catch (error) {
    throw error instanceof OutputTooLong ? targetTooSmall(target) : error
  }
  return output?.subarray(0, length) ?? (parts.length === 1 && parts[0] ? parts[0] : concat(parts))
}

/** The decoded size according to the headers, where the format records it. */
export function measureBuffer(input: ByteArray, options: FormatOptions): number | undefined {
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
