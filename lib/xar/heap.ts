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

/** Reading past this much costs less than seeking does. */
const MAX_GAP_TO_READ = 256 * KiB
/** Up to here, setting up a stream costs more than decoding does. */
const MAX_SIZE_IN_ONE_GO = 128 * KiB

const decoders = new Map<string, Decoder | undefined>([
  ['application/octet-stream', undefined],
  // In spite of its name.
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

/** The bytes after the table. They are asked for in order, so one pass will do. A source that can seek skips gaps. */
export class Heap {
  readonly #input: ByteQueue
  readonly #start: number
  readonly #context: StageContext
  readonly #ranges: (() => Promise<RangeReader>) | undefined
  #reader: RangeReader | undefined
  /** A failure of the input itself, which is no one member's. */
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

  /** Exactly `size` bytes. The last piece comes only once the checksums have passed. */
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
        if ((found += bytes.length) > size) throw corrupt(`it holds more than the ${size} bytes that it declares`)
        if (found < size) yield bytes
        else if (bytes.length > 0) last = bytes
      }
      await input.discardRest()
    } catch (error) {
      if (this.#failure) throw this.#failure as Error
      if (codeOf(error) !== 'AAR_CORRUPT' && codeOf(error) !== 'AAR_TRUNCATED') throw error
      throw damaged(path, codeOf(error) === 'AAR_TRUNCATED' ? 'it ends early' : (error as Error).message, error)
    }
    if (found < size) throw damaged(path, `it holds ${found} bytes, and declares ${size}`)
    if (!before.passes() || !after.passes()) throw damaged(path, 'it does not match its checksum')
    if (last) yield last
  }

  /**
   * Makes sure that the heap reaches `end`, even if its last members were skipped. A ticket or leftovers may follow, and
   * reading those lets the checks of outer layers count.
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
    // Some writers take the name of the encoding at its word.
    if (decoder === wrappedZlib && signatureOf(await input.peek(2)) === 'gzip') decoder = gzip
    if (Math.max(length, size) > MAX_SIZE_IN_ONE_GO) yield* decoder.decodeStream(input, limits)
    else
      yield decodeExactly(decoder, await input.readUpTo(length), {
        what: 'Its data',
        offset: 0,
        decodedSize: size,
        limits,
      })
  }
}
