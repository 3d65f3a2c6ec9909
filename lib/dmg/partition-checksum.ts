import type { StageContext } from '../streams/context.js'
import { run, type Steps } from '../streams/steps.js'
import type { PlacedChunk } from './chunk-map.js'
import { crc32OfZeros, joinCrc32 } from './crc32.js'
import { verifyChecksum } from './fields.js'
import { piecesOf } from './image-file.js'
import type { Partition } from './layout.js'

/** Collects the CRCs of a partition's chunks in any order, and verifies the total once all are known. */
export class PartitionChecksum {
  readonly partition: Partition
  readonly storedBytes: number = 0
  #unreadBytes: number
  /** Decoded bytes of stored chunks whose CRC is not known yet. */
  #missingBytes = 0
  /** By the chunk's start on the disk. */
  readonly #checksums = new Map<number, number>()
  readonly #context: StageContext
  #outcome: Promise<void> | undefined

  constructor(partition: Partition, context: StageContext) {
    this.partition = partition
    this.#context = context
    for (const { kind, size, stored } of partition.chunks) {
      if (kind === 'zeros' || kind === 'unused') continue
      this.storedBytes += stored.length
      this.#missingBytes += size
    }
    this.#unreadBytes = this.storedBytes
  }

  /** Stored bytes that have never been decoded. */
  get unreadBytes(): number {
    return this.#unreadBytes
  }

  has({ start }: PlacedChunk): boolean {
    return this.#checksums.has(start)
  }

  add(chunk: PlacedChunk, checksum = 0): void {
    if (this.has(chunk)) return
    this.#checksums.set(chunk.start, checksum)
    this.#unreadBytes -= chunk.stored.length
    this.#missingBytes -= chunk.size
  }

  /** Does nothing while a chunk is missing. After that, the result is cached. */
  verifyIfComplete(): Promise<void> | undefined {
    if (this.#missingBytes > 0 || this.partition.checksum === undefined) return undefined
    return (this.#outcome ??= run(this.#verify()))
  }

  *#verify(): Steps {
    const { index, chunks, checksum } = this.partition
    let start = this.partition.offset
    let sum = 0
    for (const { kind, size } of chunks) {
      if (kind === 'zeros') sum = joinCrc32(sum, crc32OfZeros(size), size)
      else if (kind !== 'unused') {
        const extent = { offset: start, length: size }
        for (const { offset, length } of kind === 'raw' ? piecesOf(extent) : [extent]) {
          sum = joinCrc32(sum, this.#checksums.get(offset) ?? 0, length)
        }
      }
      start += size
      yield* this.#context.pause()
    }
    verifyChecksum(`partition ${index}`, checksum, sum)
  }
}
