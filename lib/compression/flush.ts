// `flush()` writes an empty chunk as a marker, so that it keeps its place among the writes. The encoder reads that as
// the end of its input, puts out all that it holds, and then goes on.
import type { Duplex } from 'node:stream'
import type { ByteSource } from '../codecs/codec.js'
import { ArchiveError, checkCallback, checkInteger, unsupported } from '../errors.js'
import { ByteQueue } from '../streams/byte-queue.js'

type Callback = (error?: Error | null) => void

/** What {@link createCompressStream} and {@link createBlockCompressStream} return. */
export interface CompressStream extends Duplex {
  /**
   * Resolves once all that was written can be decoded from the output so far. It waits while the output is not being
   * read. Raw LZ4 and `pbz` blocks cannot be flushed, and reject with `AAR_UNSUPPORTED`.
   */
  flush(kind?: number): Promise<void>
  /** The same with a callback, as in zlib. */
  flush(callback: (error?: Error | null) => void): void
  /** The same with a callback, as in zlib. `kind` has no effect. */
  flush(kind: number | undefined, callback: (error?: Error | null) => void): void
}

/** Each marker, with the function to call once its flush is done. */
const markers = new WeakMap<Uint8Array, () => void>()

/** Passes on chunks, and reports an end at each marker until `onFlushed` has been called. */
class ChunksUntilFlush implements AsyncIterableIterator<Uint8Array[]> {
  onFlushed: (() => void) | undefined
  readonly #batches: AsyncIterator<Uint8Array[]>
  #unread: Uint8Array[] = []

  constructor(batches: AsyncIterable<Uint8Array[]>) {
    this.#batches = batches[Symbol.asyncIterator]()
  }

  async next(): Promise<IteratorResult<Uint8Array[]>> {
    if (this.onFlushed) return { done: true, value: undefined }
    if (this.#unread.length === 0) {
      const batch = await this.#batches.next()
      if (batch.done) return batch
      this.#unread = batch.value
    }
    const index = this.#unread.findIndex(chunk => markers.has(chunk))
    if (index !== 0) return { value: this.#unread.splice(0, index < 0 ? Infinity : index) }
    const resolve = markers.get(this.#unread.shift() as Uint8Array)
    this.onFlushed = () => {
      this.onFlushed = undefined
      resolve?.()
    }
    return this.next()
  }

  [Symbol.asyncIterator](): this {
    return this
  }
}

/** The input of an encoder that can be flushed. */
export class FlushableQueue extends ByteQueue implements ByteSource {
  readonly #chunks: ChunksUntilFlush

  constructor(batches: AsyncIterable<Uint8Array[]>) {
    const chunks = new ChunksUntilFlush(batches)
    super(chunks)
    this.#chunks = chunks
  }

  get onFlushed(): (() => void) | undefined {
    return this.#chunks.onFlushed
  }
}

/** Returns the function that flushes a stream. All flushes share two listeners, however many are waiting. */
function flusher(stream: Duplex): () => Promise<void> {
  const waiting = new Set<() => void>()
  const settleAll = () => waiting.forEach(settle => settle())
  stream.on('finish', settleAll).on('close', settleAll)

  return () => {
    const flushed = new Promise<void>((resolve, reject) => {
      const settle = () => {
        waiting.delete(settle)
        if (stream.writableFinished || !stream.destroyed) resolve()
        else reject(stream.errored ?? new ArchiveError('AAR_CANCELLED', 'The stream was destroyed'))
      }
      if (stream.writableFinished || stream.destroyed) return settle()
      waiting.add(settle)
      // The end flushes everything anyway.
      if (stream.writableEnded) return
      const marker = Buffer.alloc(0)
      // A turn later, a flowing stream has emitted all that was pushed.
      markers.set(marker, () => setImmediate(settle))
      stream.write(marker)
    })
    // The stream reports its own failure, and programs written for zlib ignore the result of `flush()`.
    flushed.catch(() => {})
    return flushed
  }
}

/** Adds `flush` to a stream that reads a {@link FlushableQueue}, or to one that cannot flush, with the reason. */
export function withFlush(stream: Duplex, refusal?: string): CompressStream {
  const start = refusal ? () => Promise.reject(unsupported(refusal)) : flusher(stream)

  function flush(kind?: number | Callback, callback?: Callback): Promise<void> | undefined {
    if (typeof kind === 'function') return flush(undefined, kind)
    if (kind !== undefined) checkInteger('kind', kind, 0, 5)
    if (!checkCallback('callback', callback)) return start()
    // Outside the promise, so that a throw in the callback is an uncaught exception, as with zlib.
    const answer = (error?: unknown) => process.nextTick(callback as Callback, error)
    start().then(answer, answer)
    return undefined
  }
  return Object.assign(stream, { flush }) as CompressStream
}
