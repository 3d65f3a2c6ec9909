import { pace } from './pace.js'

type Taken = (failure?: Error) => void

/**
 * Hands each written chunk to a generator. It holds one at a time: the writer is told that a chunk was taken only when
 * the generator asks for it, and that is all there is to backpressure on this side.
 */
export class Inbox implements AsyncIterableIterator<unknown> {
  readonly #onTake: (chunk: unknown) => void
  #letter: { chunk: unknown; taken: Taken } | undefined
  #hasEnded = false
  #failure: Error | undefined
  #waiting: (() => void)[] = []

  constructor(onTake: (chunk: unknown) => void) {
    this.#onTake = onTake
  }

  put(chunk: unknown, taken: Taken): void {
    this.#letter = { chunk, taken }
    this.#wake()
  }

  end(): void {
    this.#hasEnded = true
    this.#wake()
  }

  /** Makes every read throw. */
  fail(failure: Error): void {
    this.#failure = failure
    this.#wake()
  }

  /** Answers the writer of a chunk that will never be taken. */
  returnToSender(): void {
    this.#letter?.taken(this.#failure)
    this.#letter = undefined
  }

  async next(): Promise<IteratorResult<unknown>> {
    // Work that puts nothing out, behind a source that never waits, would otherwise keep the event loop to itself.
    const turn = pace()
    if (turn) await turn
    for (;;) {
      if (this.#failure) throw this.#failure
      const letter = this.#letter
      if (letter) {
        this.#letter = undefined
        letter.taken()
        this.#onTake(letter.chunk)
        return { done: false, value: letter.chunk }
      }
      if (this.#hasEnded) return { done: true, value: undefined }
      await new Promise<void>(wake => this.#waiting.push(wake))
    }
  }

  /** Discards input that the generator chose not to read, so that the writer can finish. */
  async drain(): Promise<void> {
    while (!(await this.next()).done);
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  #wake(): void {
    while (this.#waiting.length > 0) this.#waiting.pop()?.()
  }
}
