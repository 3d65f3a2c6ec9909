import { constants } from 'node:buffer'
import { GiB } from '../limits.js'
import { outputTooLong } from './codec.js'

/** Pages that are never written cost nothing, so a false hint does no harm as long as it can be allocated. */
const MOST_BELIEVED = GiB

/** Collects copies of a whole-buffer call's output, in one allocation if the size was foretold. */
export class OutputBuffer {
  readonly #maxLength: number
  readonly #expectedLength: number
  /** Takes the output for as long as it fits. */
  #expected: Buffer | undefined
  #filled = 0
  readonly #excess: Buffer[] = []
  #length = 0

  readonly #isGiven: boolean

  /** A `given` buffer is filled in place of a new one. */
  constructor(maxLength: number, sizeHint = 0, given?: Buffer) {
    this.#maxLength = Math.min(maxLength, constants.MAX_LENGTH)
    this.#isGiven = Boolean(given?.length)
    this.#expected = this.#isGiven ? given : undefined
    this.#expectedLength = this.#expected?.length ?? Math.min(sizeHint, maxLength, MOST_BELIEVED)
  }

  append(bytes: Uint8Array): void {
    if (bytes.length === 0) return
    this.#length += bytes.length
    if (this.#length > this.#maxLength) throw outputTooLong(this.#maxLength)
    if (this.#length > this.#expectedLength) {
      this.#excess.push(Buffer.from(bytes))
    } else {
      this.#expected ??= Buffer.allocUnsafe(this.#expectedLength)
      this.#expected.set(bytes, this.#filled)
      this.#filled = this.#length
    }
  }

  /** The bytes so far, with no uninitialised memory behind them unless the buffer was given. */
  finish(): Buffer {
    if (this.#isGiven && this.#excess.length === 0) return (this.#expected as Buffer).subarray(0, this.#length)
    // Output that is as long as `#expected` has all gone into it.
    const first = this.#expected ?? this.#excess[0]
    if (first?.length === this.#length) return first
    return Buffer.concat(this.#expected ? [this.#expected.subarray(0, this.#filled), ...this.#excess] : this.#excess)
  }
}
