import fs from 'node:fs'
import { Readable } from 'streamx'
import { MiB } from '../limits.js'

const PIECE_SIZE = 1 * MiB

type Callback = (error: Error | null) => void

/** Reads a large file off the event loop, a few pieces ahead of its consumer. */
export class ReadAhead extends Readable {
  readonly #location: string | Buffer
  readonly #flags: number
  #left: number
  #descriptor = -1

  constructor(location: string | Buffer, flags: number, most: number) {
    super({ highWaterMark: 2 * PIECE_SIZE })
    this.#location = location
    this.#flags = flags
    this.#left = most
  }

  override _open(done: Callback): void {
    fs.open(this.#location, this.#flags, (error, descriptor) => {
      if (!error) this.#descriptor = descriptor
      done(error)
    })
  }

  override _read(done: Callback): void {
    const piece = Buffer.allocUnsafe(Math.min(this.#left, PIECE_SIZE))
    fs.read(this.#descriptor, piece, 0, piece.length, null, (error, length) => {
      if (error) return done(error)
      this.#left -= length
      this.push(length > 0 ? piece.subarray(0, length) : null)
      done(null)
    })
  }

  override _destroy(done: Callback): void {
    if (this.#descriptor < 0) done(null)
    else fs.close(this.#descriptor, done)
  }
}
