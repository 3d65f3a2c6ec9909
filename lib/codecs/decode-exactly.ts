import { ArchiveError, corrupt } from '../errors.js'
import type { Limits } from '../limits.js'
import type { ByteArray } from '../platform.js'
import { concat, EMPTY, fromLatin1 } from './byte-arrays.js'
import { OutputTooLong, type Decoder } from './codec.js'

/** A payload whose container says what it decodes to. */
export interface Payload {
  /** Names it in messages, as in "A pbz block". */
  what: string
  /** Where it lies in the container. */
  offset: number
  decodedSize: number
  limits: Limits
  /** A buffer to decode into. */
  output?: ByteArray
}

/** The container has delivered all of `input`, so an early end or extra output is damage, not truncation or a limit. */
export function decodeExactly(decoder: Decoder, input: ByteArray, payload: Payload): ByteArray {
  const { what, offset, decodedSize, limits } = payload
  const damaged = (why: string, cause?: unknown) => corrupt(`${what} is damaged: ${why}`, { offset, cause })
  let decoded
  try {
    decoded = decoder.decode(input, { maxLength: decodedSize, sizeHint: decodedSize, limits, output: payload.output })
  } catch (error) {
    if (!(error instanceof ArchiveError)) throw error
    if (error instanceof OutputTooLong) throw damaged(`it holds more than the ${decodedSize} bytes that it declares`)
    if (error.code === 'AAR_TRUNCATED') throw damaged('its data ends early', error)
    throw new ArchiveError(error.code, error.message, { offset: offset + (error.offset ?? 0), cause: error.cause })
  }
  const { output, consumed } = decoded
  if (output.length < decodedSize) throw damaged(`it holds ${output.length} bytes, and declares ${decodedSize}`)
  if (input.subarray(consumed).some(byte => byte !== 0)) throw damaged('other bytes follow the end of its data')
  return output
}

/**
 * Decodes the blocks of a payload that precede the damaged one at `offset`. Formats without blocks detect damage too
 * late to tell where it began, so the result for them is empty.
 */
export function decodeIntactStart(decoder: Decoder, input: ByteArray, offset: number, payload: Payload): ByteArray {
  const { decodedSize: maxLength, limits } = payload
  const starts: number[] = []
  try {
    decoder.measure?.(input, start => start <= offset && starts.push(start))
  } catch {
    // The blocks so far have been noted.
  }
  // Damage that shows at the end of a block has the offset of the next.
  for (const start of starts.slice(-2).reverse()) {
    try {
      const intact = concat([input.subarray(0, start), fromLatin1(decoder.endMarker ?? '')])
      return decoder.decode(intact, { maxLength, limits }).output
    } catch {
      continue
    }
  }
  return EMPTY
}
