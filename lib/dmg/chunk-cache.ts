// An LRU cache of decoded chunks, with read-ahead once reads become sequential.
import { MiB } from '../limits.js'
import type { ChunkMap, PlacedChunk } from './chunk-map.js'

const MAX_BYTES = 32 * MiB
const MIN_CHUNKS = 4
/** A tiny chunk costs more memory than its size. */
const MAX_CHUNKS = 4096
const MAX_BYTES_AHEAD = MAX_BYTES / 2
/** Two neighbours are often read by chance, as when a record straddles them. */
const MIN_SEQUENTIAL_RUN = 3

interface Entry {
  size: number
  bytes: Promise<Buffer>
  /** The length of the run of sequential requests that ends with this chunk. 0 until it is requested. */
  run: number
  /** Where the next stored chunk starts. */
  nextStart: number | undefined
}

/** `isSequential` says that more chunks are being decoded at the same time. */
export type Decode = (chunk: PlacedChunk, isSequential: boolean) => Promise<Buffer>

export class ChunkCache {
  readonly #map: ChunkMap
  readonly #decode: Decode
  readonly #maxChunksAhead: number
  /** By the chunk's start on the disk, least recently used first. */
  readonly #entries = new Map<number, Entry>()
  /** The `run` of each cached, requested chunk, keyed by the start of the next chunk. */
  readonly #runsBefore = new Map<number | undefined, number>()
  #size = 0

  constructor(map: ChunkMap, decode: Decode, maxChunksAhead: number) {
    this.#map = map
    this.#decode = decode
    this.#maxChunksAhead = maxChunksAhead
  }

  get(chunk: PlacedChunk): Promise<Buffer> {
    const run = (this.#runsBefore.get(chunk.start) ?? 0) + 1
    const isSequential = run >= MIN_SEQUENTIAL_RUN
    const entry = this.#use(chunk, isSequential)
    if (run > entry.run) {
      entry.run = run
      this.#runsBefore.set(entry.nextStart, run)
      if (isSequential) this.#decodeAhead(chunk, Math.min(run, this.#maxChunksAhead))
    }
    return entry.bytes
  }

  clear(): void {
    for (const [start, entry] of this.#entries) this.#remove(start, entry)
  }

  #decodeAhead(chunk: PlacedChunk, count: number): void {
    let size = 0
    for (let next = this.#map.after(chunk); next && count > 0; next = this.#map.after(next), count--) {
      size += next.size
      if (size > MAX_BYTES_AHEAD) return
      this.#use(next, true)
    }
  }

  #use(chunk: PlacedChunk, isSequential: boolean): Entry {
    const entry = this.#entries.get(chunk.start) ?? this.#load(chunk, isSequential)
    this.#entries.delete(chunk.start)
    this.#entries.set(chunk.start, entry)
    if (this.#isOverfull) this.#trim()
    return entry
  }

  #load(chunk: PlacedChunk, isSequential: boolean): Entry {
    const bytes = this.#decode(chunk, isSequential)
    const entry = { size: chunk.size, bytes, run: 0, nextStart: this.#map.after(chunk)?.start }
    this.#size += chunk.size
    // Failures are not cached, since the source may recover. A failed read-ahead is retried if the chunk is read.
    bytes.catch(() => this.#remove(chunk.start, entry))
    return entry
  }

  get #isOverfull(): boolean {
    return this.#entries.size > (this.#size > MAX_BYTES ? MIN_CHUNKS : MAX_CHUNKS)
  }

  #trim(): void {
    for (const [start, entry] of this.#entries) {
      if (!this.#isOverfull) return
      this.#remove(start, entry)
    }
  }

  #remove(start: number, entry: Entry): void {
    if (this.#entries.get(start) !== entry) return
    this.#entries.delete(start)
    this.#runsBefore.delete(entry.nextStart)
    this.#size -= entry.size
  }
}
