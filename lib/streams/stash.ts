import { createCipheriv, randomBytes } from 'node:crypto'
import type { FileHandle } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { truncated } from '../errors.js'
import { MiB } from '../limits.js'
import { free, release } from '../parallel/buffers.js'
import { pathOf, type Path } from './paths.js'
import type { RangeReader } from './random-access.js'
import { openUnlinked } from './temporary-files.js'
import { writeFully } from './write-parts.js'

const MAX_IN_MEMORY = 8 * MiB
const CIPHER_BLOCK_SIZE = 16

/** A spool that can be read at any offset. Past 8 MiB it is an unlinked file, encrypted with a temporary key. */
export class Stash implements RangeReader {
  size = 0
  readonly #directory: string
  readonly #key = randomBytes(32)
  #head: Buffer = Buffer.alloc(0)
  #file: FileHandle | undefined

  constructor(directory?: Path) {
    this.#directory = pathOf(directory) ?? tmpdir()
  }

  /** Call it only after the last call has settled. */
  async append(bytes: Uint8Array): Promise<void> {
    const { length } = bytes
    const fitting = Math.max(Math.min(MAX_IN_MEMORY - this.size, length), 0)
    if (fitting > 0) {
      if (this.#head.length === 0) this.#head = Buffer.allocUnsafeSlow(MAX_IN_MEMORY)
      this.#head.set(bytes.subarray(0, fitting), this.size)
    }
    if (fitting < length) {
      const position = this.size + fitting - MAX_IN_MEMORY
      const encrypted = this.#crypt(bytes.subarray(fitting), position)
      await writeFully((this.#file ??= await openUnlinked(this.#directory)), encrypted, position)
      free(encrypted)
    }
    this.size += length
    release(bytes)
  }

  async read(offset: number, length: number): Promise<Buffer> {
    const end = Math.min(offset + length, this.size)
    const head = this.#head.subarray(Math.min(offset, end), end)
    if (end <= MAX_IN_MEMORY || offset >= end) return head
    const position = Math.max(offset - MAX_IN_MEMORY, 0)
    const stored = Buffer.allocUnsafe(end - MAX_IN_MEMORY - position)
    const read = await this.#file?.read(stored, 0, stored.length, position)
    if (read?.bytesRead !== stored.length) throw truncated('a temporary file')
    const plain = this.#crypt(stored, position)
    free(stored)
    return head.length > 0 ? Buffer.concat([head, plain]) : plain
  }

  async close(): Promise<void> {
    await this.#file?.close()
  }

  #crypt(bytes: Uint8Array, position: number): Buffer {
    const counter = Buffer.alloc(CIPHER_BLOCK_SIZE)
    counter.writeUIntBE(Math.floor(position / CIPHER_BLOCK_SIZE), 10, 6)
    const cipher = createCipheriv('aes-256-ctr', this.#key, counter)
    cipher.update(Buffer.alloc(position % CIPHER_BLOCK_SIZE))
    return cipher.update(bytes)
  }
}
