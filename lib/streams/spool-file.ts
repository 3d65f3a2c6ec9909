import { createCipheriv, randomBytes, type Cipher } from 'node:crypto'
import type { FileHandle } from 'node:fs/promises'
import pump from 'pump'
import { Duplex, Readable } from 'streamx'
import { truncated } from '../errors.js'
import { KiB } from '../limits.js'
import { free, release } from '../parallel/buffers.js'
import type { ByteQueue } from './byte-queue.js'
import { openUnlinked } from './temporary-files.js'
import { writeFully } from './write-parts.js'

/** The cipher is fastest on pieces that stay in the cache. */
const PIECE_SIZE = 256 * KiB

type Callback = (error: Error | null) => void

async function* inPieces(input: ByteQueue): AsyncIterable<Buffer> {
  while (!(await input.atEnd())) yield await input.readUpTo(PIECE_SIZE)
}

/**
 * Stores all of its input, and then replays it. The file is unlinked once it is open, and is encrypted with a key that
 * only this object has, so a killed process leaves nothing behind.
 */
export class SpoolFile extends Duplex {
  readonly #directory: string
  readonly #key = randomBytes(32)
  readonly #writeCipher = this.#newCipher()
  readonly #readCipher = this.#newCipher()
  #file: FileHandle | undefined
  #failure: Error | undefined
  #closing: Promise<void> | undefined
  readonly #readBuffer = Buffer.allocUnsafe(PIECE_SIZE)
  size = 0
  #read = 0
  readonly #closed = new Promise<void>(resolve => this.on('close', resolve))
  #seal = () => {}
  readonly #sealed = new Promise<void>(resolve => (this.#seal = resolve))

  constructor(directory: string) {
    super({ highWaterMark: 2 * PIECE_SIZE })
    this.#directory = directory
    this.on('error', (error: Error) => (this.#failure ??= error))
  }

  override _write(bytes: Buffer, done: Callback): void {
    this.#store(bytes).then(() => done(null), done)
  }

  override _final(done: Callback): void {
    this.#seal()
    done(null)
  }

  override _read(done: Callback): void {
    this.#nextPiece().then(piece => {
      this.push(piece)
      done(null)
    }, done)
  }

  /** streamx lets a read finish before it destroys. */
  override _predestroy(): void {
    this.#seal()
  }

  /** streamx may call this once for each side, and a second `close` would resolve before the first is done. */
  override _destroy(done: Callback): void {
    this.#closing ??= Promise.resolve(this.#file?.close())
    this.#closing.then(() => done(null), done)
  }

  /** Stores the rest of `input`. */
  fill(input: ByteQueue): Promise<void> {
    return new Promise((resolve, reject) => {
      const feed = Readable.from(inPieces(input))
      // pump tears the other side down without the error, so the first one is passed on here.
      feed.on('error', reject)
      this.on('error', reject)
      pump([feed, this] as unknown as pump.Stream[], error => (error ? reject(error) : resolve()))
    })
  }

  /** The stream reads ahead, so it may have failed already. streamx would then report only that it is destroyed. */
  async *replay(): AsyncIterable<Buffer> {
    try {
      yield* this as AsyncIterable<Buffer>
    } catch (error) {
      await this.close()
      throw this.#failure ?? error
    }
  }

  async close(): Promise<void> {
    this.destroy()
    await this.#closed
  }

  #newCipher(): Cipher {
    return createCipheriv('aes-256-ctr', this.#key, Buffer.alloc(16))
  }

  async #store(bytes: Buffer): Promise<void> {
    this.#file ??= await openUnlinked(this.#directory)
    const encrypted = this.#writeCipher.update(bytes)
    await writeFully(this.#file, encrypted, this.size)
    this.size += encrypted.length
    free(encrypted)
    release(bytes)
  }

  async #nextPiece(): Promise<Buffer | null> {
    await this.#sealed
    if (!this.#file || this.#read === this.size) return null
    const { buffer, bytesRead } = await this.#file.read(this.#readBuffer, 0, PIECE_SIZE, this.#read)
    if (bytesRead === 0) throw truncated('a temporary file')
    this.#read += bytesRead
    return this.#readCipher.update(buffer.subarray(0, bytesRead))
  }
}
