// The fork that holds a B-tree, as one run of bytes.
import { firstIndexWhere } from '../../compression/extent-reader.js'
import { corrupt } from '../../errors.js'
import { joinParts } from '../../streams/bytes.js'
import type { RangeReader } from '../../streams/random-access.js'
import type { StoredExtent, StoredFork } from './forks.js'

export class TreeFile {
  readonly size: number
  readonly #disk: RangeReader
  /** Each with its position in the fork. */
  readonly #extents: (StoredExtent & { position: number })[] = []

  /** `what` names the tree in errors. */
  constructor(disk: RangeReader, { size, extents }: StoredFork, what: string) {
    // Extents that repeat a block would let a small disk hold a tree of any size.
    let previousEnd = 0
    for (const { offset, length } of [...extents].sort((left, right) => left.offset - right.offset)) {
      if (offset < previousEnd) throw corrupt(`The extents of ${what} overlap at byte ${offset}`)
      previousEnd = offset + length
    }
    this.size = size
    this.#disk = disk
    let position = 0
    for (const { offset, length } of extents) {
      this.#extents.push({ offset, length, position })
      position += length
    }
  }

  /** Maps a range of the fork to extents on the disk, clamped to the end of the fork. */
  locate(start: number, length: number): StoredExtent[] {
    const found: StoredExtent[] = []
    const end = start + length
    const first = firstIndexWhere(this.#extents, ({ position, length }) => position + length > start)
    for (let index = first; ; index++) {
      const extent = this.#extents[index]
      if (!extent || extent.position >= end) return found
      const from = Math.max(start - extent.position, 0)
      found.push({ offset: extent.offset + from, length: Math.min(end - extent.position, extent.length) - from })
    }
  }

  async read(start: number, length: number): Promise<Buffer> {
    const parts: Buffer[] = []
    for (const extent of this.locate(start, length)) parts.push(await this.#disk.read(extent.offset, extent.length))
    return joinParts(parts)
  }
}
