import { createHash } from 'node:crypto'
import { bzip2 } from '../codecs/bzip2.js'
import type { Decoder } from '../codecs/codec.js'
import { decodeExactly } from '../codecs/decode-exactly.js'
import { xz } from '../codecs/xz.js'
import { gzip, wrappedZlib } from '../codecs/zlib.js'
import { signatureOf } from '../compression/signatures.js'
import { codeOf, corrupt, truncated, UnreadableData } from '../errors.js'
import { KiB } from '../limits.js'
import { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext } from '../streams/context.js'
import { rangeOf, type RangeReader } from '../streams/random-access.js'
import type { Checksum, Stored } from './table.js'

/** Reading through a gap up to this size is cheaper than seeking. */
const MAX_GAP_TO_READ = 256 * KiB
/** Up to this size, setting up a stream costs more than decoding. */
const MAX_ONE_SHOT_SIZE = 128 * KiB

const decoders = new Map<string, Decoder | undefined>([
  ['application/octet-stream', undefined],
  // Despite its name, this encoding is zlib.
  ['application/x-gzip', wrappedZlib],
  ['application/zlib', wrappedZlib],
  ['application/x-bzip2', bzip2],
  ['application/x-xz', xz],
])

const damaged = (path: string, why: string, cause?: unknown) =>
  new UnreadableData('AAR_CORRUPT', `The data of ${path} is damaged: ${why}`, { path, cause })

class Check {
  readonly #expected: Checksum | undefined
  readonly #hash

  constructor(expected: Checksum | undefined) {
    this.#expected = expected
    this.#hash = expected && createHash(expected.algorithm)
  }

  async *through(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
    for await (const bytes of chunks) {
      this.#hash?.update(bytes)
      yield bytes
    }
  }

  passes(): boolean {
    return this.#hash?.digest('hex') === this.#expected?.hex
  }
}

/** The bytes after the table. They are requested in order, so one pass is enough. A seekable source skips gaps. */
export class Heap {
  readonly #input: ByteQueue
  readonly #start: number
  readonly #context: StageContext
  readonly #ranges: (() => Promise<RangeReader>) | undefined
  #reader: RangeReader | undefined
  /** An error from the input itself, which must not be attributed to a member. */
  #failure: unknown

  constructor(input: ByteQueue, context: StageContext, ranges?: () => Promise<RangeReader>) {
    this.#input = input
    this.#start = input.position
    this.#context = context
    this.#ranges = ranges
  }

  async *bytes(offset: number, length: number, what: string): AsyncIterable<Buffer> {
    const start = this.#start + offset
    try {
      if (start - this.#input.position > MAX_GAP_TO_READ) this.#reader ??= await this.#ranges?.()
      if (this.#reader) return void (yield* this.#seeking(this.#reader, start, length, what))
      for await (const gap of this.#input.stream(start - this.#input.position, what)) this.#input.discard(gap)
      yield* this.#input.stream(length, what)
    } catch (error) {
      throw (this.#failure = error)
    }
  }

  /** Yields exactly `size` bytes. The last chunk is held back until the checksums have been verified. */
  async *decoded(stored: Stored, path: string): AsyncIterable<Buffer> {
    const { offset, length, size, encoding, archived, extracted } = stored
    if (!decoders.has(encoding))
      throw new UnreadableData(
        'AAR_UNSUPPORTED',
        `${path} has the encoding ${encoding.slice(0, 80)}, which is not supported`,
        { path },
      )
    const decoder = decoders.get(encoding)
    const isOneCheck = !decoder && archived?.algorithm === extracted?.algorithm && archived?.hex === extracted?.hex
    const [before, after] = [new Check(isOneCheck ? undefined : archived), new Check(extracted)]
    const input = new ByteQueue(before.through(this.bytes(offset, length, `the entry ${path}`)))
    let last: Buffer | undefined
    let found = 0
    try {
      for await (const bytes of after.through(decoder ? this.#decode(decoder, input, stored) : input.rest())) {
        if ((found += bytes.length) > size) throw corrupt(`it is longer than the declared ${size} bytes`)
        if (found < size) yield bytes
        else if (bytes.length > 0) last = bytes
      }
      await input.discardRest()
    } catch (error) {
      if (this.#failure) throw this.#failure as Error
      if (codeOf(error) !== 'AAR_CORRUPT' && codeOf(error) !== 'AAR_TRUNCATED') throw error
      throw damaged(path, codeOf(error) === 'AAR_TRUNCATED' ? 'it is truncated' : (error as Error).message, error)
    }
    if (found < size) throw damaged(path, `expected ${size} bytes, found ${found}`)
    if (!before.passes() || !after.passes()) throw damaged(path, 'it does not match its checksum')
    if (last) yield last
  }

  /**
   * Checks that the heap extends to `end`, even if its last members were skipped. A ticket or other trailing bytes may
   * follow. They are read too, so that outer layers can finish their checks.
   */
  async finish(end: number): Promise<void> {
    const position = Math.max(end - 1, this.#input.position - this.#start)
    for await (const bytes of this.bytes(position, Math.max(end - position, 0), 'the xar')) this.#input.discard(bytes)
    if (!this.#reader) await this.#input.discardRest()
  }

  async *#seeking(reader: RangeReader, start: number, length: number, what: string): AsyncIterable<Buffer> {
    const pieces = rangeOf(reader, start, Math.min(start + length, reader.size))
    for (let next; !(next = await this.#context.untilStopped(pieces.next())).done;) yield next.value
    if (start + length > reader.size) throw truncated(what, { offset: reader.size })
  }

  async *#decode(decoder: Decoder, input: ByteQueue, { length, size }: Stored): AsyncIterable<Buffer> {
    const { limits } = this.#context
    // Some writers really use gzip for application/x-gzip.
    if (decoder === wrappedZlib && signatureOf(await input.peek(2)) === 'gzip') decoder = gzip
    if (Math.max(length, size) > MAX_ONE_SHOT_SIZE) yield* decoder.decodeStream(input, limits)
    else
      yield decodeExactly(decoder, await input.readUpTo(length), {
        what: 'Its data',
        offset: 0,
        decodedSize: size,
        limits,
      })
  }
}
