import type { ByteSource } from '../codecs/codec.js'
import { giveBack } from '../codecs/loans.js'
import { truncated } from '../errors.js'
import { asBuffer } from './bytes.js'

const NOTHING: Buffer = Buffer.alloc(0)

// A view costs about a hundred bytes of its own, so long runs of tiny chunks are joined as they come.
const CRUMB_SIZE = 256
const MOST_CRUMBS = 256

/**
 * Lets a parser ask for the next n bytes, however the input is chunked. Reads return views, and copy only when they
 * straddle chunks. Memory is spent on bytes that have arrived, never on a length that the input merely claims.
 */
export class ByteQueue implements ByteSource {
  readonly #chunks: AsyncIterator<Uint8Array> | Iterator<Uint8Array>
  /** Chunks to read before asking for more; the next one is last. */
  readonly #ahead: Buffer[] = []
  #position = 0

  constructor(chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>) {
    this.#chunks = Symbol.asyncIterator in chunks ? chunks[Symbol.asyncIterator]() : chunks[Symbol.iterator]()
  }

  get position(): number {
    return this.#position
  }

  async readSome(most = Infinity): Promise<Buffer> {
    while (this.#ahead.length === 0) {
      const next = await this.#chunks.next()
      if (next.done) return NOTHING
      if (next.value.length > 0) this.#ahead.push(asBuffer(next.value))
    }
    return this.#take(most)
  }

  async readUpTo(length: number): Promise<Buffer> {
    if (this.#holds(length)) return this.#take(length)
    const parts = await this.readParts(length)
    if (parts.length === 1 && parts[0]) return parts[0]
    const joined = Buffer.concat(parts)
    parts.forEach(giveBack)
    return joined
  }

  /** `length` bytes as they came, for a caller that copies them anyway. Fewer only at the end. */
  async readParts(length: number): Promise<Buffer[]> {
    const parts: Buffer[] = []
    let crumbs = 0
    for (let missing = length; missing > 0;) {
      const part = this.#ahead.length > 0 ? this.#take(missing) : await this.readSome(missing)
      if (part.length === 0) break
      parts.push(part)
      missing -= part.length
      crumbs = part.length < CRUMB_SIZE ? crumbs + 1 : 0
      if (crumbs === MOST_CRUMBS) {
        parts.push(Buffer.concat(parts.splice(-crumbs)))
        crumbs = 0
      }
    }
    return parts
  }

  /** Exactly `length` bytes. `what` names them in the error for cut input. */
  async read(length: number, what: string): Promise<Buffer> {
    const bytes = await this.readUpTo(length)
    if (bytes.length < length) throw truncated(what, { offset: this.#position })
    return bytes
  }

  /** Exactly `length` bytes, passed on as they arrive. */
  async *stream(length: number, what: string): AsyncIterable<Buffer> {
    for (let missing = length; missing > 0;) {
      const part = await this.readSome(missing)
      if (part.length === 0) throw truncated(what, { offset: this.#position })
      missing -= part.length
      yield part
    }
  }

  /** All that is left, passed on as it arrives. */
  async *rest(): AsyncIterable<Buffer> {
    for (let part = await this.readSome(); part.length > 0; part = await this.readSome()) yield part
  }

  /** The next `length` bytes, which stay unread. Fewer only at the end. */
  async peek(length: number): Promise<Buffer> {
    if (this.#holds(length)) return (this.#ahead.at(-1) as Buffer).subarray(0, length)
    const bytes = await this.readUpTo(length)
    this.unread(bytes)
    return bytes
  }

  async atEnd(): Promise<boolean> {
    return this.#ahead.length === 0 && (await this.peek(1)).length === 0
  }

  unread(bytes: Buffer): void {
    if (bytes.length > 0) this.#ahead.push(bytes)
    this.#position -= bytes.length
  }

  /** Ends a generator behind the queue, so that it lets go of what it holds. */
  async close(): Promise<void> {
    await this.#chunks.return?.()
  }

  /** Whether the next chunk alone has this many bytes. */
  #holds(length: number): boolean {
    return (this.#ahead.at(-1)?.length ?? -1) >= length
  }

  #take(most: number): Buffer {
    let bytes = this.#ahead.pop() ?? NOTHING
    if (bytes.length > most) {
      this.#ahead.push(bytes.subarray(most))
      bytes = bytes.subarray(0, most)
    }
    this.#position += bytes.length
    return bytes
  }
}
