import fs from 'node:fs'
import type { ByteString } from '../archive/byte-string.js'
import { filledRanges } from '../streams/holes.js'
import { removeAtExit } from '../streams/temporary-files.js'
import { created, type Destination } from './destination.js'

export interface NewFileOptions {
  mode: number
  /** The data is all at hand, so the file may take its final name at once, if that is free. */
  isAtHand: boolean
  /** Leave holes for blocks of zeros. */
  sparse: boolean
}

/**
 * A file that is being extracted. It is created exclusively, so nothing that exists is ever opened, and it replaces what
 * has its name only once it is whole. Call `commit` on success, and `discard` in a `finally`.
 */
export class NewFile {
  descriptor = -1
  /** Where it is for now. */
  location: string | Buffer
  readonly #finalLocation: string | Buffer
  readonly #sparse: boolean
  #size = 0
  #writtenSize = 0
  #isCommitted = false
  #forget: (() => void) | undefined

  constructor(destination: Destination, path: ByteString, { mode, isAtHand, sparse }: NewFileOptions) {
    const open = () => (this.descriptor = fs.openSync(this.location, 'wx', mode))
    this.location = this.#finalLocation = destination.locate(path)
    this.#sparse = sparse
    if (isAtHand && created(open)) return
    this.location = destination.locate(destination.temporaryFor(path))
    open()
    this.#forget = removeAtExit(this.location)
  }

  write(bytes: Uint8Array): void {
    for (const [start, end] of this.#sparse ? filledRanges(bytes, this.#size) : [[0, bytes.length] as const]) {
      this.#writeRange(bytes, start, end)
    }
    this.#size += bytes.length
  }

  /** Gives the file its full size, should it end in a hole. */
  endData(): void {
    if (this.#writtenSize < this.#size) fs.ftruncateSync(this.descriptor, this.#size)
  }

  commit(): void {
    this.#close()
    if (this.location !== this.#finalLocation) fs.renameSync(this.location, this.#finalLocation)
    this.#isCommitted = true
  }

  /** Does nothing after `commit`. It never throws, so that it cannot hide the error that led here. */
  discard(): void {
    this.#forget?.()
    if (this.#isCommitted) return
    for (const step of [() => this.#close(), () => fs.unlinkSync(this.location)]) {
      try {
        step()
      } catch {
        continue
      }
    }
  }

  #writeRange(bytes: Uint8Array, start: number, end: number): void {
    while (start < end) {
      start += fs.writeSync(this.descriptor, bytes, start, end - start, this.#size + start)
      this.#writtenSize = this.#size + start
    }
  }

  /** A close that fails has still released the descriptor, so it is never tried twice. */
  #close(): void {
    const { descriptor } = this
    this.descriptor = -1
    if (descriptor >= 0) fs.closeSync(descriptor)
  }
}
