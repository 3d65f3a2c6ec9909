import { constants as bufferConstants } from 'node:buffer'
import type { Transform } from 'node:stream'
import type { Zlib } from 'node:zlib'
import { codeOf, corrupt, truncated } from '../errors.js'
import { GiB, KiB } from '../limits.js'
import { outputTooLong, resumeAfterFlush, type Decoder, type Encoder } from './codec.js'
import type { LevelOrNumber } from './levels.js'

/** One direction of one algorithm in node:zlib, in its two forms. */
export interface Engine<Options> {
  sync: (input: Buffer, options: Options) => Buffer
  stream: (options: Options) => Transform & Zlib
}

interface OutputOptions {
  chunkSize: number
  maxOutputLength?: number
  info?: boolean
}

/** What a synchronous call returns when it is given `info`. */
interface ResultWithInfo {
  buffer: Buffer
  engine: Zlib
}

/** Encoders are fed pieces of this size, since what they write can depend on the size of each write. */
export const PIECE_SIZE = 256 * KiB

/** Each chunk costs a trip to the thread pool, which is significant at Node's default of 16 KiB. */
const STREAM_CHUNK_SIZE = 256 * KiB

/** For a short message, a chunk that Node takes from its pool: allocating one takes as long as the work does. */
const chunkSizeFor = (input: Buffer) => (input.length < 2 * KiB ? 4 * KiB - 1 : 16 * KiB)

/** Drives a stream of node:zlib one write at a time. It works only while its output is being taken. */
class Stepper {
  readonly #stream: Transform & Zlib
  #wake: (() => void) | undefined

  constructor(stream: Transform & Zlib) {
    this.#stream = stream
    for (const event of ['readable', 'end', 'error']) stream.on(event, () => this.#wake?.())
  }

  /** After the bytes, the stream either goes on, ends, or is flushed in the way that the number names. */
  async *step(bytes: Buffer, then: 'continue' | 'end' | number): AsyncIterable<Buffer> {
    const stream = this.#stream
    let isWritten = false
    const onWritten = () => {
      isWritten = true
      this.#wake?.()
    }
    if (then === 'continue') stream.write(bytes, onWritten)
    else if (then === 'end') {
      // Node passes the last bytes together with the finish flag only if they were queued behind another write.
      stream.write(Buffer.alloc(0))
      stream.end(bytes)
    } else {
      stream.write(bytes)
      stream.flush(then, onWritten)
    }
    for (;;) {
      const output = stream.read() as Buffer | null
      if (output) yield output
      else if (stream.errored) throw stream.errored
      else if (isWritten || stream.readableEnded) return
      else await new Promise<void>(resolve => (this.#wake = resolve))
    }
  }
}

/** Converts zlib's errors about its input to `ArchiveError`s. `end` is the offset at which the input ended. */
function explain(error: unknown, name: string, end: number): unknown {
  const code = codeOf(error) ?? ''
  if (code === 'Z_BUF_ERROR') return truncated(`the ${name} data`, { offset: end, cause: error })
  if (!/^Z_DATA_ERROR|^Z_NEED_DICT|ERROR_FORMAT|ERROR_DICTIONARY/.test(code)) return error
  const { message } = error as Error
  return corrupt(`The ${name} data is damaged: ${code.startsWith('Z_') ? message : code}`, { cause: error })
}

/** `name` is the format's name in messages. */
export function nodeDecoder(name: string, engine: Engine<OutputOptions>): Decoder {
  return {
    decode(input, { maxLength, sizeHint = 0 }) {
      const limit = Math.min(maxLength, bufferConstants.MAX_LENGTH)
      // With a byte to spare, Node sees the end without allocating another chunk.
      const chunkSize = Math.max(Math.min(sizeHint, limit, GiB) + 1, chunkSizeFor(input))
      let result: unknown
      try {
        result = engine.sync(input, { chunkSize, maxOutputLength: Math.max(limit, 1), info: true })
      } catch (error) {
        throw codeOf(error) === 'ERR_BUFFER_TOO_LARGE' ? outputTooLong(limit) : explain(error, name, input.length)
      }
      const { buffer, engine: finished } = result as ResultWithInfo
      if (buffer.length > limit) throw outputTooLong(limit)
      return { output: buffer, consumed: finished.bytesWritten }
    },

    async *decodeStream(source) {
      const start = source.position
      const stream = engine.stream({ chunkSize: STREAM_CHUNK_SIZE })
      const stepper = new Stepper(stream)
      try {
        // Node signals the end only by leaving input unused.
        for (;;) {
          const bytes = await source.readSome(GiB)
          yield* stepper.step(bytes, bytes.length === 0 ? 'end' : 'continue')
          const unused = source.position - start - stream.bytesWritten
          source.unread(bytes.subarray(bytes.length - unused))
          if (unused > 0 || bytes.length === 0) return
        }
      } catch (error) {
        throw error === stream.errored ? explain(error, name, source.position) : error
      } finally {
        stream.destroy()
      }
    },
  }
}

/** `flushKind` is the library's number for a flush that keeps the history. */
export function nodeEncoder<Options>(
  engine: Engine<Options>,
  settingsFor: (level: LevelOrNumber) => Options,
  flushKind: number,
): Encoder {
  return {
    encode: (input, level) => engine.sync(input, { chunkSize: chunkSizeFor(input), ...settingsFor(level) }),

    async *encodeStream(source, level) {
      const stream = engine.stream({ ...settingsFor(level), chunkSize: STREAM_CHUNK_SIZE })
      const stepper = new Stepper(stream)
      try {
        do {
          // The last piece must come with the finish flag, as it does in the buffer form.
          let piece = await source.readUpTo(PIECE_SIZE)
          for (let next; (next = await source.readUpTo(PIECE_SIZE)).length > 0; piece = next) {
            yield* stepper.step(piece, 'continue')
          }
          yield* stepper.step(piece, source.onFlushed ? flushKind : 'end')
        } while (yield* resumeAfterFlush(source))
      } finally {
        stream.destroy()
      }
    },
  }
}
