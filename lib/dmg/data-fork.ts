import { crc32 } from 'node:zlib'
import { verifyChecksum } from './fields.js'
import { PIECE_SIZE, type ImageFile } from './image-file.js'
import type { Extent, Trailer } from './trailer.js'

/**
 * Reads stored chunks, and updates the data fork's checksum as long as the reads are in file order. Images that have
 * this checksum tend to be in order, so they are read once.
 */
export class DataFork {
  readonly #file: ImageFile
  readonly #expected: number | undefined
  readonly #end: number
  #summedUpTo: number
  #checksum = 0

  constructor(file: ImageFile, { offset, length, checksum }: Trailer['dataFork']) {
    this.#file = file
    this.#expected = checksum
    this.#end = offset + length
    this.#summedUpTo = offset
  }

  async read(extent: Extent): Promise<Buffer> {
    const bytes = await this.#file.read(extent)
    if (this.#expected !== undefined && extent.offset === this.#summedUpTo && bytes.length > 0) this.#add(bytes)
    return bytes
  }

  /** Reads the bytes that have not been checksummed yet, and verifies the checksum. */
  async verify(): Promise<void> {
    if (this.#expected === undefined) return
    while (this.#summedUpTo < this.#end) {
      await this.read({ offset: this.#summedUpTo, length: Math.min(this.#end - this.#summedUpTo, PIECE_SIZE) })
    }
    verifyChecksum('its stored data', this.#expected, this.#checksum)
  }

  #add(bytes: Buffer): void {
    this.#checksum = crc32(bytes, this.#checksum)
    this.#summedUpTo += bytes.length
  }
}
