// Deflate through the platform's CompressionStream and DecompressionStream.
import { asByteArray } from '../codecs/byte-arrays.js'
import type { ByteSource } from '../codecs/codec.js'
import { codeOf, corrupt, truncated } from '../errors.js'
import { KiB, MiB } from '../limits.js'
import { nextTurn, type ByteArray } from '../platform.js'

export type DeflateFormat = 'deflate-raw' | 'deflate' | 'gzip'

/** A platform expands a write all at once, by up to a thousand times. */
const MAX_INFLATE_WRITE = 16 * KiB
const MAX_DEFLATE_WRITE = MiB

/** Sends all of `source` through a stream of the platform. `explain` replaces that stream's errors. */
async function* through(
  stream: CompressionStream | DecompressionStream,
  source: ByteSource,
  maxWrite: number,
  explain: (error: unknown, isClosing: boolean) => unknown,
): AsyncIterable<ByteArray> {
  const writer = (stream.writable as WritableStream<Uint8Array>).getWriter()
  const reader = (stream.readable as ReadableStream<Uint8Array>).getReader()
  let isClosing = false
  let writtenSinceOutput = 0
  let writing: Promise<undefined> | undefined
  const fail = (error: unknown) => Promise.reject(explain(error, isClosing))

  async function write(): Promise<undefined> {
    const bytes = await source.readSome(maxWrite)
    isClosing = bytes.length === 0
    await (isClosing ? writer.close() : writer.write(bytes)).catch(fail)
    writtenSinceOutput += bytes.length
    // After the end there is nothing more to write, and only reads to wait for.
    writing = isClosing ? new Promise(() => {}) : undefined
  }

  try {
    for (;;) {
      const reading = reader.read().catch(fail)
      // workerd accepts any number of writes, so output has to be given the chance to come first.
      let result = await Promise.race([reading, afterPendingCallbacks()])
      while (!result) {
        if (writtenSinceOutput < maxWrite) result = await Promise.race([reading, (writing ??= write())])
        else {
          // A read that had to wait is answered there only in a later turn.
          result = await Promise.race([reading, nextTurn().then(() => undefined)])
          writtenSinceOutput = 0
        }
      }
      writtenSinceOutput = 0
      if (result.done) return
      yield asByteArray(result.value)
    }
  } finally {
    reader.cancel().catch(() => {})
  }
}

/** Long enough for a read of output that is ready to settle. */
async function afterPendingCallbacks(): Promise<undefined> {
  for (let count = 0; count < 8; count++) await Promise.resolve()
}

export const deflate = (format: DeflateFormat, source: ByteSource): AsyncIterable<ByteArray> =>
  through(new CompressionStream(format), source, MAX_DEFLATE_WRITE, error => error)

/** The platform does not tell where a stream ends, so this takes all of `source`. `name` is the format's in messages. */
export const inflate = (format: DeflateFormat, name: string, source: ByteSource): AsyncIterable<ByteArray> =>
  through(new DecompressionStream(format), source, MAX_INFLATE_WRITE, (cause, isClosing) =>
    // Node reports damage only after the write has resolved, but gives it a code.
    isClosing && codeOf(cause) !== 'Z_DATA_ERROR'
      ? truncated(`the ${name} data`, { offset: source.position, cause })
      : corrupt(`The ${name} data is damaged, or other bytes follow it`, { cause }),
  )
