import { outputTooLong } from './codec.js'

/** Collects copies of a whole-buffer call's output, in one allocation if the size was foretold. */
export class OutputBuffer {
  readonly #maxLength: number
  readonly #sizeHint: number
  #bytes: Buffer | undefined
  #length = 0

  constructor(maxLength: number, sizeHint = 0) {
    this.#maxLength = maxLength
    this.#sizeHint = sizeHint
  }

  append(bytes: Uint8Array): void {
    const length = this.#length + bytes.length
    if (length > this.#maxLength) throw outputTooLong(this.#maxLength)
    if (!this.#bytes || length > this.#bytes.length) {
      // Pages that are never written cost nothing, so a false hint does no harm.
      const grown = Buffer.allocUnsafe(Math.min(Math.max(length, 4 * this.#length, this.#sizeHint), this.#maxLength))
      this.#bytes?.copy(grown, 0, 0, this.#length)
      this.#bytes = grown
    }
    this.#bytes.set(bytes, this.#length)
    this.#length = length
  }

  /** The bytes so far, with no uninitialised memory behind them. */
  finish(): Buffer {
    if (this.#bytes?.length === this.#length) return this.#bytes
    return Buffer.from(this.#bytes?.subarray(0, this.#length) ?? [])
  }
}
