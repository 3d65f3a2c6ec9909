import type { StageContext } from './context.js'
import { wait, type Steps } from './steps.js'

type Taken = (failure?: Error) => void

/** The payload in a chunk of bytes or in a record. */
export function sizeOf(chunk: unknown): number {
  const bytes = chunk instanceof Uint8Array ? chunk : (chunk as { bytes?: unknown } | undefined)?.bytes
  return bytes instanceof Uint8Array ? bytes.length : 0
}

/**
 * Passes a stage's input to its generator, in batches. A write is acknowledged only when the generator takes its batch,
 * which provides the backpressure.
 */
export class Inbox {
  readonly #context: StageContext
  readonly #batches: { chunks: unknown[]; taken: Taken }[] = []
  readonly #waiting: (() => void)[] = []
  #hasEnded = false
  #damage: Error | undefined
  #onStarved: (() => void) | undefined

  constructor(context: StageContext) {
    this.#context = context
    context.onStop(() => this.#wake())
  }

  put(chunks: unknown[], taken: Taken): void {
    this.#batches.push({ chunks, taken })
    this.#wake()
  }

  /** With `damage`, the work gets that error in place of the end. */
  end(damage?: Error): void {
    this.#hasEnded = true
    this.#damage ??= damage
    this.#wake()
  }

  /** Resolves once the work has used all that was put, and waits for more. */
  starved(): Promise<void> {
    return new Promise(resolve => (this.#waiting.length > 0 ? resolve() : (this.#onStarved = resolve)))
  }

  /** Fails the writes that are still pending. */
  refuseAll(failure: Error): void {
    for (const { taken } of this.#batches.splice(0)) taken(failure)
  }

  /** The next batch, or nothing at the end. */
  *take(): Steps<unknown[] | undefined> {
    // Work that puts nothing out, behind a source that never waits, would otherwise block the event loop.
    yield* this.#context.pause()
    while (this.#batches.length === 0 && !this.#hasEnded) {
      this.#onStarved?.()
      yield* wait(new Promise<void>(wake => this.#waiting.push(wake)))
      this.#context.throwIfStopped()
    }
    const batch = this.#batches.shift()
    if (!batch && this.#damage) throw this.#damage
    batch?.taken()
    this.#context.countInput(batch?.chunks.reduce((sum: number, chunk) => sum + sizeOf(chunk), 0) ?? 0)
    return batch?.chunks
  }

  #wake(): void {
    while (this.#waiting.length > 0) this.#waiting.pop()?.()
  }
}
