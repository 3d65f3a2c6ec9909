import { asByteArray, copyOf } from '../codecs/byte-arrays.js'
import type { ByteSource } from '../codecs/codec.js'
import { codeOf, isDamage, truncated, type ArchiveError } from '../errors.js'
import { allocate, EMPTY, MAX_TRUSTED_SIZE, moveInto, release, shorten } from '../parallel/buffers.js'
import { newBytes, readLatin1, type ByteArray } from '../platform.js'
import { wait, type Steps } from './steps.js'

// A view costs about a hundred bytes of its own, so long runs of tiny chunks are joined as they arrive.
const TINY_SIZE = 256
const MAX_TINY_CHUNKS = 256

type Chunks = Uint8Array | Uint8Array[]

function joined(parts: ByteArray[]): ByteArray {
  if (parts.length === 1) return parts[0] as ByteArray
  const bytes = newBytes(parts.reduce((sum, part) => sum + part.length, 0))
  parts.reduce((offset, part) => moveInto(bytes, offset, part), 0)
  return bytes
}

/**
 * Lets a parser ask for the next n bytes, however the input is chunked. Reads return views, and copy only when they
 * straddle chunks. Memory use follows the bytes that have arrived, and not a length that the input declares.
 *
 * If the source fails with damage, a read that has some bytes returns them, and the next one throws.
 *
 * The methods that return steps are for per-entry parsing, and create no promise while bytes are available.
 */
export class ByteQueue implements ByteSource {
  readonly #chunks: AsyncIterator<Chunks> | Iterator<Chunks>
  /** Chunks to read before asking for more; the next one is last. */
  readonly #ahead: ByteArray[] = []
  #position = 0
  #damage: ArchiveError | undefined

  /** Chunks may come singly or in batches. */
  constructor(chunks: AsyncIterable<Chunks> | Iterable<Chunks>) {
    this.#chunks = Symbol.asyncIterator in chunks ? chunks[Symbol.asyncIterator]() : chunks[Symbol.iterator]()
  }

  get position(): number {
    return this.#position
  }

  async readSome(maxLength = Infinity): Promise<ByteArray> {
    return this.#ahead.length > 0 || (await this.#fill()) ? this.#take(maxLength) : EMPTY
  }

  async readUpTo(length: number): Promise<ByteArray> {
    return this.#holds(length) ? this.#take(length) : joined(await this.readParts(length))
  }

  /** `length` bytes as unjoined chunks, for a caller that copies them anyway. Fewer only at the end. */
  async readParts(length: number): Promise<ByteArray[]> {
    const parts: ByteArray[] = []
    let tinyCount = 0
    for (let missing = length; missing > 0 && (this.#ahead.length > 0 || (await this.#fill(parts.length > 0)));) {
      const part = this.#take(missing)
      parts.push(part)
      missing -= part.length
      tinyCount = part.length < TINY_SIZE ? tinyCount + 1 : 0
      if (tinyCount === MAX_TINY_CHUNKS) {
        parts.push(joined(parts.splice(-tinyCount)))
        tinyCount = 0
      }
    }
    return parts
  }

  /** Exactly `length` bytes. `what` names them in the error for truncated input. */
  async read(length: number, what: string): Promise<ByteArray> {
    const bytes = await this.readUpTo(length)
    if (bytes.length < length) throw this.explain(truncated(what, { offset: this.#position }))
    return bytes
  }

  /**
   * The input of a task: `before`, and then `length` bytes, or fewer at the end. Each chunk is copied on arrival,
   * so that a minor collection can free it. Chunks that were held until the block is full would accumulate.
   */
  async readBlock(length: number, before: ByteArray = EMPTY): Promise<ByteArray> {
    if (before.length === 0 && ((await this.atEnd()) || this.#holds(length))) return this.#take(length)
    const end = before.length + length
    let block = allocate(Math.min(end, MAX_TRUSTED_SIZE))
    block.set(before)
    let filled = before.length
    while (filled < end && (this.#ahead.length > 0 || (await this.#fill(filled > before.length)))) {
      if (filled === block.length) {
        const larger = allocate(Math.min(end, 2 * filled))
        moveInto(larger, 0, block)
        block = larger
      }
      filled = moveInto(block, filled, this.#take(block.length - filled))
    }
    return shorten(block, filled)
  }

  /** Exactly `length` bytes, passed on as they arrive. */
  async *stream(length: number, what: string): AsyncIterable<ByteArray> {
    for (let missing = length; missing > 0;) {
      const part = await this.readSome(missing)
      if (part.length === 0) throw truncated(what, { offset: this.#position })
      missing -= part.length
      yield part
    }
  }

  /** All that is left, passed on as it arrives. */
  async *rest(): AsyncIterable<ByteArray> {
    for (let part = await this.readSome(); part.length > 0; part = await this.readSome()) yield part
  }

  /** A copy of the next `length` bytes, which stay unread. Fewer only at the end. */
  async peek(length: number): Promise<ByteArray> {
    const bytes = await this.readUpTo(length)
    this.unread(bytes)
    return copyOf(bytes)
  }

  async atEnd(): Promise<boolean> {
    return this.#ahead.length === 0 && !(await this.#fill())
  }

  unread(bytes: ByteArray): void {
    if (bytes.length > 0) this.#ahead.push(bytes)
    this.#position -= bytes.length
  }

  /** The next `length` bytes as a string with one character for each. They stay unread. Fewer only at the end. */
  *peekText(length: number): Steps<string> {
    if (length > 0 && !this.#holds(length)) this.unread(yield* wait(this.readUpTo(length)))
    return readLatin1(this.#ahead.at(-1) ?? EMPTY, 0, length)
  }

  /** Some bytes, at most `maxLength`. Empty only at the end. */
  *takeSome(maxLength: number): Steps<ByteArray> {
    if (this.#ahead.length === 0) yield* wait(this.#fill())
    return this.#take(maxLength)
  }

  /** Discards bytes that have been peeked at. */
  skip(length: number): void {
    for (const end = this.#position + length; this.#position < end && this.#ahead.length > 0;) {
      release(this.#take(end - this.#position))
    }
  }

  /** Releases bytes that were read and will not be passed on. */
  discard(bytes: ByteArray): void {
    release(bytes)
  }

  /** Reads to the end, so that the outer layers run their final checks. */
  async discardRest(): Promise<void> {
    for await (const bytes of this.rest()) release(bytes)
  }

  /** To a parser, damage in an outer layer looks like truncation. Returns that layer's error instead, if it has one. */
  explain(error: unknown): unknown {
    return (codeOf(error) === 'AAR_TRUNCATED' && this.#damage) || error
  }

  /** Ends the source's generator, so that it releases its resources. */
  async close(): Promise<void> {
    await this.#chunks.return?.()
  }

  /** Waits for bytes. Returns false at the end. */
  async #fill(hasSome = false): Promise<boolean> {
    while (this.#ahead.length === 0) {
      let next
      try {
        if (this.#damage) throw this.#damage
        next = await this.#chunks.next()
      } catch (error) {
        if (isDamage(error)) this.#damage = error
        if (isDamage(error) && hasSome) return false
        throw error
      }
      if (next.done) return false
      const chunks = Array.isArray(next.value) ? next.value.toReversed() : [next.value]
      for (const chunk of chunks) if (chunk.length > 0) this.#ahead.push(asByteArray(chunk))
    }
    return true
  }

  /** Whether the next chunk alone has this many bytes. */
  #holds(length: number): boolean {
    return (this.#ahead.at(-1)?.length ?? -1) >= length
  }

  #take(maxLength: number): ByteArray {
    let bytes = this.#ahead.pop() ?? EMPTY
    if (bytes.length > maxLength) {
      this.#ahead.push(bytes.subarray(maxLength))
      bytes = bytes.subarray(0, maxLength)
    }
    this.#position += bytes.length
    return bytes
  }
}
