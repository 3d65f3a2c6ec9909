import { MAX_BYTE_LENGTH, MAX_SIZE_HINT, newBytes, type ByteArray } from '../platform.js'
import { concat, copyOf, EMPTY, isStartOf } from './byte-arrays.js'
import { outputTooLong } from './codec.js'

/** Collects copies of a whole-buffer call's output, in one allocation if the size hint is right. */
export class OutputBuffer {
  readonly #maxLength: number
  readonly #expectedLength: number
  /** Takes the output for as long as it fits. */
  #expected: ByteArray | undefined
  #filled = 0
  readonly #excess: ByteArray[] = []
  #length = 0

  readonly #isGiven: boolean

  /** A `given` buffer is filled in place of a new one. */
  constructor(maxLength: number, sizeHint = 0, given?: ByteArray) {
    this.#maxLength = Math.min(maxLength, MAX_BYTE_LENGTH)
    this.#isGiven = Boolean(given?.length)
    this.#expected = this.#isGiven ? given : undefined
    this.#expectedLength = this.#expected?.length ?? Math.min(sizeHint, maxLength, MAX_SIZE_HINT)
  }

  append(bytes: Uint8Array): void {
    if (bytes.length === 0) return
    this.#length += bytes.length
    if (this.#length > this.#maxLength) throw outputTooLong(this.#maxLength)
    if (this.#length > this.#expectedLength) {
      this.#excess.push(copyOf(bytes))
    } else {
      this.#expected ??= newBytes(this.#expectedLength)
      this.#expected.set(bytes, this.#filled)
      this.#filled = this.#length
    }
  }

  /** Appends the `length` bytes that `make` returns. It may write them in place, into `room`, unless that is empty. */
  appendInPlace(length: number, make: (room: ByteArray) => ByteArray): void {
    const end = this.#length + length
    if (end > Math.min(this.#expectedLength, this.#maxLength)) return this.append(make(EMPTY))
    const room = (this.#expected ??= newBytes(this.#expectedLength)).subarray(this.#length, end)
    const bytes = make(room)
    if (isStartOf(room, bytes)) this.#filled = this.#length = end
    else this.append(bytes)
  }

  /** The bytes so far, with no uninitialised memory behind them unless the buffer was given. */
  finish(): ByteArray {
    if (this.#isGiven && this.#excess.length === 0) return (this.#expected as ByteArray).subarray(0, this.#length)
    // Output that is as long as `#expected` has all gone into it.
    const first = this.#expected ?? this.#excess[0]
    if (first?.length === this.#length) return first
    return concat(this.#expected ? [this.#expected.subarray(0, this.#filled), ...this.#excess] : this.#excess)
  }
}
