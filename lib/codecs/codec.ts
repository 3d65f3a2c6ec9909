import { ArchiveError } from '../errors.js'
import type { Limits } from '../limits.js'

/** How hard a compressor tries. Every level writes the same format. */
export type Level = 'fast' | 'default' | 'best'

export const levels: readonly Level[] = ['fast', 'default', 'best']

/** Input that arrives over time. The bytes that it returns never change. */
export interface ByteSource {
  /** How many bytes have been read. */
  readonly position: number
  /** Some bytes, at most `most`, as soon as there are any. Empty only at the end. */
  readSome(most?: number): Promise<Buffer>
  /** `length` bytes. Fewer only at the end. */
  readUpTo(length: number): Promise<Buffer>
  /** Gives back the bytes that were read last. */
  unread(bytes: Buffer): void
}

export interface DecodeOptions {
  /** Decoding fails with {@link outputTooLong} as soon as there would be more bytes than this. */
  maxLength: number
  /** The likely size of the output, to allocate once. It comes from the input, so it may be wrong. */
  sizeHint?: number
  /** A buffer that the decoder may fill, and return the start of, in place of a new one. */
  output?: Buffer
  limits: Limits
}

/**
 * Reads one compressed stream, and stops at its end. Bad input throws an `ArchiveError` and nothing else. Output
 * belongs to the caller: it is never a view of memory that will be used again.
 */
export interface Decoder {
  decode(input: Buffer, options: DecodeOptions): { output: Buffer; consumed: number }
  /** Holds a bounded amount of memory, whatever the input expands to, and leaves what follows the stream unread. */
  decodeStream(source: ByteSource, limits: Limits): AsyncIterable<Buffer>
  /** The decoded size according to the headers, for a format that has it. `onBlock` is told where each block starts. */
  measure?: (input: Buffer, onBlock?: (offset: number) => void) => { size: number; consumed: number }
}

/** Writes one compressed stream. Both forms give the same bytes, however the input arrives. */
export interface Encoder {
  /** If the result fits in `output`, it may be the start of that. */
  encode(input: Buffer, level: Level, output?: Buffer): Buffer
  encodeStream(source: ByteSource, level: Level): AsyncIterable<Buffer>
  /** For a format whose stream can be written by several threads. */
  pieces?: PieceEncoder
}

/** An encoder whose stream is `start`, then each piece of the input encoded by itself, then `end`. */
export interface PieceEncoder {
  /** Input bytes in every piece but the last. Empty input is one empty piece. */
  size: number
  /** How many bytes before a piece its matches may reach. */
  history: number
  start: Buffer
  end: Buffer
  encode(piece: Piece, level: Level, output?: Buffer): Buffer
  /** For a format whose encoded pieces cannot simply follow each other. */
  stitch?(pieces: AsyncIterable<Uint8Array>): AsyncIterable<Buffer>
}

/** `window` holds `historyLength` bytes that are already encoded, and then the bytes to encode. */
export interface Piece {
  window: Uint8Array
  historyLength: number
}

/** The one shape of every algorithm. */
export type Codec = Decoder & Encoder

/** A class of its own, since to a container that knows the size it means damage. */
export class OutputTooLong extends ArchiveError {}

export function outputTooLong(maxLength: number): ArchiveError {
  const message = `The output is longer than ${maxLength} bytes: raise maxOutputLength, or use a stream`
  return new OutputTooLong('AAR_LIMIT_EXCEEDED', message)
}
