import { ArchiveError } from '../errors.js'
import type { Limits } from '../limits.js'
import type { ByteArray } from '../platform.js'
import { EMPTY } from './byte-arrays.js'
import type { LevelOrNumber } from './levels.js'

export { levels, type Level } from './levels.js'

/** Input that arrives over time. The bytes that it returns never change. */
export interface ByteSource {
  /** How many bytes have been read. */
  readonly position: number
  /** Some bytes, at most `maxLength`, as soon as there are any. Empty only at the end. */
  readSome(maxLength?: number): Promise<ByteArray>
  /** `length` bytes. Fewer only at the end. */
  readUpTo(length: number): Promise<ByteArray>
  /** Gives back the bytes that were read last. */
  unread(bytes: ByteArray): void
  /** Set while reads return nothing because of a flush. An encoder then emits all that it has buffered. */
  readonly onFlushed?: (() => void) | undefined
}

/** Call it once the source has ended and all output has been emitted. Returns whether more input follows. */
export function* resumeAfterFlush(source: ByteSource): Generator<ByteArray, boolean> {
  if (!source.onFlushed) return false
  // The stream resumes this generator only after it has passed on all earlier output.
  yield EMPTY
  source.onFlushed()
  return true
}

export interface DecodeOptions {
  /** Decoding fails with {@link outputTooLong} as soon as there would be more bytes than this. */
  maxLength: number
  /** The likely size of the output, to allocate once. It comes from the input, so it may be wrong. */
  sizeHint?: number
  /** A buffer that the decoder may fill, and return the start of, in place of a new one. */
  output?: ByteArray
  limits: Limits
}

/**
 * Reads one compressed stream, and stops at its end. Bad input throws an `ArchiveError` and nothing else. Output
 * belongs to the caller: it is never a view of memory that will be used again.
 */
export interface Decoder {
  decode(input: ByteArray, options: DecodeOptions): { output: ByteArray; consumed: number }
  /** Holds a bounded amount of memory, whatever the input expands to, and leaves what follows the stream unread. */
  decodeStream(source: ByteSource, limits: Limits): AsyncIterable<ByteArray>
  /** The decoded size according to the headers, for a format that has it. `onBlock` is told where each block starts. */
  measure?: (input: ByteArray, onBlock?: (offset: number) => void) => { size: number; consumed: number }
  /** The bytes that end a stream after any of those blocks, one for each character. */
  endMarker?: string
}

/** Writes one compressed stream. Both forms give the same bytes, however the input arrives. */
export interface Encoder {
  /** If the result fits in `output`, it may be the start of that. */
  encode(input: ByteArray, level: LevelOrNumber, output?: ByteArray): ByteArray
  encodeStream(source: ByteSource, level: LevelOrNumber): AsyncIterable<ByteArray>
  /** For a format whose stream can be written by several threads. */
  pieces?: PieceEncoder
}

/** An encoder whose stream is `start`, then each piece of the input encoded by itself, then `end`. */
export interface PieceEncoder {
  /** Input bytes in every piece but the last. Empty input is one empty piece. */
  size: number
  /** How many bytes before a piece its matches may reach. */
  history: number
  start: ByteArray
  end: ByteArray
  encode(piece: Piece, level: LevelOrNumber, output?: ByteArray): ByteArray
  /** For a format whose encoded pieces cannot simply follow each other. It cannot be flushed. */
  stitch?(pieces: AsyncIterable<Uint8Array>): AsyncIterable<ByteArray>
}

/** `window` holds `historyLength` bytes that are already encoded, and then the bytes to encode. */
export interface Piece {
  window: Uint8Array
  historyLength: number
}

/** The one shape of every algorithm. */
export type Codec = Decoder & Encoder

/** A separate class, because a container that knows the size reports it as damage. */
export class OutputTooLong extends ArchiveError {}

export function outputTooLong(maxLength: number): ArchiveError {
  const message = `The output is longer than ${maxLength} bytes: raise maxOutputLength, or use a stream`
  return new OutputTooLong('AAR_LIMIT_EXCEEDED', message)
}
