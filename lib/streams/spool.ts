import { createCipheriv, randomBytes, type Cipher } from 'node:crypto'
import fs, { type FileHandle } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import pump from 'pump'
import { Duplex, Readable } from 'streamx'
import { truncated } from '../errors.js'
import { KiB, MiB } from '../limits.js'
import { ByteQueue } from './byte-queue.js'
import { writeFully } from './output-file.js'

/** Options of the streams that may have to hold bytes back. */
export interface SpoolOptions {
  /** Where bytes go that outgrow 8 MiB of memory. Default: the system's temporary directory. */
  spoolDirectory?: string
}

const MOST_IN_MEMORY = 8 * MiB
/** The cipher is fastest on pieces that stay in the cache. */
const PIECE_SIZE = 256 * KiB

type Callback = (error: Error | null) => void

/**
 * Takes all of its input, and then gives it back. What outgrows memory goes to a file that has no name once it is open,
 * under a key that only this object has, so not even a kill leaves anything behind.
 */
class Spool extends Duplex {
  size = 0
  readonly #directory: string
  readonly #head: Buffer[] = []
  readonly #key = randomBytes(32)
  readonly #writeCipher = this.#newCipher()
  readonly #readCipher = this.#newCipher()
  #file: FileHandle | undefined
  #written = 0
  #read = 0
  #seal = () => {}
  readonly #sealed = new Promise<void>(resolve => (this.#seal = resolve))

  constructor(directory: string) {
    super({ highWaterMark: 2 * PIECE_SIZE })
    this.#directory = directory
  }

  override _write(bytes: Buffer, done: Callback): void {
    this.size += bytes.length
    if (this.size > MOST_IN_MEMORY) return void this.#spill(bytes).then(() => done(null), done)
    this.#head.push(bytes)
    done(null)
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

  override _destroy(done: Callback): void {
    Promise.resolve(this.#file?.close()).then(() => done(null), done)
  }

  #newCipher(): Cipher {
    return createCipheriv('aes-256-ctr', this.#key, Buffer.alloc(16))
  }

  async #spill(bytes: Buffer): Promise<void> {
    if (!this.#file) {
      const path = join(this.#directory, `.aar-spool-${randomBytes(8).toString('hex')}`)
      this.#file = await fs.open(path, 'wx+', 0o600)
      await fs.unlink(path)
    }
    await writeFully(this.#file, this.#writeCipher.update(bytes), this.#written)
    this.#written += bytes.length
  }

  async #nextPiece(): Promise<Buffer | null> {
    await this.#sealed
    if (!this.#file || this.#head.length > 0) return this.#head.shift() ?? null
    if (this.#read === this.#written) return null
    const { buffer, bytesRead } = await this.#file.read(Buffer.allocUnsafe(PIECE_SIZE), 0, PIECE_SIZE, this.#read)
    if (bytesRead === 0) throw truncated('a temporary file')
    this.#read += bytesRead
    return this.#readCipher.update(buffer.subarray(0, bytesRead))
  }
}

async function* inPieces(source: AsyncIterable<Uint8Array>): AsyncIterable<Buffer> {
  const queue = new ByteQueue(source)
  try {
    while (!(await queue.atEnd())) yield await queue.readUpTo(PIECE_SIZE)
  } finally {
    await queue.close()
  }
}

/**
 * Reads `source` to its end, and then yields what `replay` makes of the same bytes and their count. The spool is gone
 * when this generator ends, however it ends.
 */
export async function* spooled<Output>(
  source: AsyncIterable<Uint8Array>,
  { spoolDirectory = tmpdir() }: SpoolOptions,
  replay: (bytes: AsyncIterable<Buffer>, size: number) => AsyncIterable<Output>,
): AsyncIterable<Output> {
  const spool = new Spool(spoolDirectory)
  const closed = new Promise<void>(resolve => spool.on('close', resolve))
  try {
    await new Promise<void>((resolve, reject) => {
      const feed = Readable.from(inPieces(source))
      // pump tears the other side down without the error, so the first one is passed on here.
      feed.on('error', reject)
      spool.on('error', reject)
      pump([feed, spool] as unknown as pump.Stream[], error => (error ? reject(error) : resolve()))
    })
    yield* replay(spool as AsyncIterable<Buffer>, spool.size)
  } finally {
    spool.destroy()
    await closed
  }
}
