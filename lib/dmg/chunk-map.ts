// Finds the stored chunk at any offset of the disk. Gaps between stored chunks read as zeros.
import { firstIndexWhere } from '../compression/extent-reader.js'
import type { StoredChunk } from './fetch-chunk.js'
import { PIECE_SIZE } from './image-file.js'
import type { Partition } from './layout.js'

/** The unit of decoding: a compressed chunk, or a piece of a raw one. */
export interface PlacedChunk extends StoredChunk {
  /** Where it starts on the disk. */
  start: number
  partition: Partition
}

export class ChunkMap {
  /** In the disk's order. Raw chunks are split only on demand, since they can be of any size. */
  readonly #chunks: PlacedChunk[] = []

  constructor(partitions: Partition[]) {
    for (const partition of partitions) {
      let start = partition.offset
      for (const { kind, size, stored } of partition.chunks) {
        if (kind !== 'zeros' && kind !== 'unused') this.#chunks.push({ kind, size, stored, start, partition })
        start += size
      }
    }
    this.#chunks.sort((one, other) => one.start - other.start)
  }

  /** The chunk that holds the byte at `offset`, or else the next one. */
  from(offset: number): PlacedChunk | undefined {
    const chunk = this.#chunks[firstIndexWhere(this.#chunks, ({ start, size }) => start + size > offset)]
    if (chunk?.kind !== 'raw') return chunk
    const skipped = Math.floor(Math.max(offset - chunk.start, 0) / PIECE_SIZE) * PIECE_SIZE
    const size = Math.min(chunk.size - skipped, PIECE_SIZE)
    return {
      ...chunk,
      start: chunk.start + skipped,
      size,
      stored: { offset: chunk.stored.offset + skipped, length: size },
    }
  }

  after({ start, size }: PlacedChunk): PlacedChunk | undefined {
    return this.from(start + size)
  }

  /** The chunks that hold any of the bytes from `start` to `end`. */
  *between(start: number, end: number): Iterable<PlacedChunk> {
    if (start >= end) return
    for (let chunk = this.from(start); chunk && chunk.start < end; chunk = this.after(chunk)) yield chunk
  }
}
