// Runs a format's generator behind a pair of web streams, as lib/streams/stage.ts does behind a Duplex.
//
// `new TransformStream` will not do. It cannot pause inside a chunk, which may expand to gigabytes, and browsers do not
// tell it of a cancel.
import { ArchiveError, checkCallback, invalidArgument } from '../errors.js'
import { checkLimit, KiB, type Limits } from '../limits.js'
import { limitsOf } from '../options.js'
import type { Owner } from '../parallel/task.js'
import { ByteQueue } from '../streams/byte-queue.js'
import { toBytes, unshared } from './bytes.js'
import type { Bytes, ByteTransformStream, StreamOptions } from './types.js'

type Work = (input: ByteQueue, context: Owner & { limits: Limits }) => AsyncIterable<Uint8Array>

const COPY_SIZE = 256 * KiB

/** Hands written chunks to the work. A write resolves once the work has taken all of it: that is the backpressure. */
class Handover {
  #offered: Uint8Array | undefined
  #hasEnded = false
  #failure: { reason: unknown } | undefined
  #wake: (() => void) | undefined

  async put(bytes: Uint8Array): Promise<void> {
    this.#offered = bytes
    this.#wake?.()
    while (this.#offered) await this.#change()
  }

  end(): void {
    this.#hasEnded = true
    this.#wake?.()
  }

  fail(reason: unknown): void {
    this.#failure ??= { reason }
    this.#wake?.()
  }

  /** These are copies, since a writer may use its buffer again once the write has resolved. */
  async *chunks(): AsyncIterable<Uint8Array> {
    while (this.#offered || !this.#hasEnded) {
      if (!this.#offered) {
        await this.#change()
        continue
      }
      const chunk = new Uint8Array(this.#offered.subarray(0, COPY_SIZE))
      this.#offered = this.#offered.length > COPY_SIZE ? this.#offered.subarray(COPY_SIZE) : undefined
      if (!this.#offered) this.#wake?.()
      yield chunk
    }
  }

  /** The writer waits only while bytes are offered, and the work only while none are, so never both. */
  async #change(): Promise<void> {
    if (!this.#failure) await new Promise<void>(wake => (this.#wake = wake))
    if (this.#failure) throw this.#failure.reason
  }
}

/** The output of the work, within the limits and with its progress reported. */
function counted(written: AsyncIterable<Uint8Array>, options: StreamOptions, work: Work) {
  const limits = limitsOf(options)
  const onProgress = checkCallback('onProgress', options.onProgress)
  const progress = { bytesIn: 0, bytesOut: 0 }

  async function* input() {
    for await (const bytes of written) {
      progress.bytesIn += bytes.length
      onProgress?.({ ...progress })
      yield bytes
    }
  }
  async function* output() {
    const queue = new ByteQueue(input())
    for await (const bytes of work(queue, { limits, threads: 1, chain: queue })) {
      if (bytes.length === 0) continue
      checkLimit(limits, 'outputBytes', (progress.bytesOut += bytes.length), 'The size of the output')
      onProgress?.({ ...progress })
      yield unshared(bytes)
    }
    // Input that the work chose not to read is discarded, so that the writer can finish.
    await queue.discardRest()
  }
  return output()
}

export function transform(options: StreamOptions, work: Work): ByteTransformStream {
  const { signal } = options
  if (signal !== undefined && typeof signal?.addEventListener !== 'function') {
    throw invalidArgument('signal must be an AbortSignal')
  }
  const handover = new Handover()
  const output = counted(handover.chunks(), options, work)
  const sides: { error(reason: unknown): void }[] = []
  const onAbort = () => fail(signal?.reason)
  let isOver = false

  function finish(): void {
    isOver = true
    signal?.removeEventListener('abort', onAbort)
  }

  function fail(reason: unknown): void {
    if (isOver) return
    finish()
    for (const side of sides) side.error(reason)
    handover.fail(reason)
    // This returns a kernel's instance for the next stream to use.
    output.return().catch(() => {})
  }

  const writable = new WritableStream<Bytes>({
    start(controller) {
      sides.push(controller)
      // `abort` below is called only after a pending write, which may be waiting for a reader.
      const { signal: aborted } = controller as { signal?: AbortSignal }
      aborted?.addEventListener('abort', () => queueMicrotask(() => fail(aborted.reason)))
    },
    async write(chunk) {
      try {
        await handover.put(toBytes('A chunk', chunk))
      } catch (error) {
        fail(error)
        throw error
      }
    },
    close: () => handover.end(),
    abort: fail,
  })

  const readable = new ReadableStream<Uint8Array<ArrayBuffer>>(
    {
      start: controller => void sides.push(controller),
      async pull(controller) {
        try {
          const { done, value } = await output.next()
          if (isOver) return
          if (!done) return controller.enqueue(value)
          finish()
          controller.close()
        } catch (error) {
          fail(error)
        }
      },
      cancel: (reason: unknown) => fail(reason ?? new ArchiveError('AAR_CANCELLED', 'The stream was cancelled')),
    },
    // Nothing is queued, because an error would discard it.
    { highWaterMark: 0 },
  )

  if (signal?.aborted) onAbort()
  else signal?.addEventListener('abort', onAbort)
  return { readable, writable }
}
