// A data stream holds the bytes of a file, or of a large attribute, in extents that share its ID.
import type { Extent, Fork } from '../model.js'
import type { Blocks } from './blocks.js'
import { checkCapacity, damaged, type Id } from './fields.js'

const HOLE = 0

const NO_BYTES = Buffer.alloc(0)

export interface StreamReference {
  id: Id
  size: number
}

interface StoredExtent {
  /** The byte offset in the stream. */
  start: number
  length: number
  block: number
}

interface Stream {
  stored: StoredExtent[]
  /** Clones that share the stream share this too. */
  fork: { size: number; extents: Extent[] } | undefined
}

export class DataStreams {
  readonly #blocks: Blocks
  readonly #streams = new Map<Id, Stream>()
  /** Trimming one long stream to many sizes would take quadratic time and memory, so each extent adds to a budget. */
  #budget = 0

  constructor(blocks: Blocks) {
    this.#blocks = blocks
  }

  /** Extents may come in any order. */
  addExtent(id: Id, extent: StoredExtent): void {
    this.#budget += 4
    const stream = this.#streams.get(id)
    if (stream) return void stream.stored.push(extent)
    checkCapacity(this.#streams, 'data streams')
    this.#streams.set(id, { stored: [extent], fork: undefined })
  }

  /** Call it once all extents are added. */
  forkOf({ id, size }: StreamReference): Fork {
    if (size === 0) return NO_BYTES
    if (!Number.isSafeInteger(size)) throw damaged(`data stream ${id} declares ${size} bytes, expected less than 2^53`)
    const stream = this.#streams.get(id)
    if (!stream) return { size, extents: [{ offset: undefined, length: size }] }
    if (stream.fork?.size === size) return stream.fork
    if ((this.#budget -= stream.stored.length) < 0)
      throw damaged(`data stream ${id} is referenced with too many different sizes`)
    return (stream.fork = { size, extents: this.#extentsUpTo(id, stream.stored, size) })
  }

  #extentsUpTo(id: Id, stored: StoredExtent[], size: number): Extent[] {
    const extents: Extent[] = []
    let end = 0
    if (stored.length > 1) stored.sort((left, right) => left.start - right.start)
    for (const { start, length: allocated, block } of stored) {
      const length = Math.min(allocated, size - start)
      if (length <= 0) continue
      if (start < end) throw damaged(`data stream ${id} has extents that overlap`)
      if (start > end) extents.push({ offset: undefined, length: start - end })
      extents.push({ offset: block === HOLE ? undefined : this.#blocks.locate(block, length, 'an extent'), length })
      end = start + length
    }
    if (end < size) extents.push({ offset: undefined, length: size - end })
    // An array that was pushed to keeps spare capacity, which adds up over many files. A copy has none.
    return extents.slice()
  }
}
