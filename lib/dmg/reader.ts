// Random access to the raw disk of an image.
import { MiB } from '../limits.js'
import { release, retain } from '../parallel/buffers.js'
import { threadCount } from '../parallel/cores.js'
import { callStarter, mapInOrder, MAX_TIME_HERE } from '../parallel/map-in-order.js'
import { CALLS_PER_WORKER } from '../parallel/pool.js'
import { expectedTimeOf, runHere, type Call } from '../parallel/task.js'
import { asBuffer } from '../streams/bytes.js'
import type { StageContext } from '../streams/context.js'
import { rangeEnd, type RangeReader } from '../streams/random-access.js'
import { ChunkCache } from './chunk-cache.js'
import { ChunkMap, type PlacedChunk } from './chunk-map.js'
import { decodeChunk, type ChunkToDecode, type Sectors } from './chunk-task.js'
import { DataFork } from './data-fork.js'
import { fetchChunk, type FetchedChunk } from './fetch-chunk.js'
import { ImageFile } from './image-file.js'
import { readLayout, type Layout, type Partition } from './layout.js'
import { PartitionChecksum } from './partition-checksum.js'

/**
 * `read` may return a view of a cached chunk, which stays valid and must not be modified. The read that completes a
 * partition verifies its checksum. After a mismatch, every read of that partition's stored data fails.
 */
export interface ImageRanges extends RangeReader {
  /** Decodes all remaining chunks and verifies every checksum. `isCovered` means that all data had a checksum. */
  verify(): Promise<{ isCovered: boolean }>
  /** Like `verify`, but only for mostly read partitions. `isCovered` means that all data read has been verified. */
  finish(): Promise<{ isCovered: boolean }>
}

/** `finish` completes a partition if no more than this share of it is unread, or no more than these bytes. */
const MAX_UNREAD_SHARE = 1 / 4
const MAX_UNREAD_BYTES = 1 * MiB

const isNearlyRead = ({ unreadBytes, storedBytes }: PartitionChecksum) =>
  unreadBytes <= Math.max(storedBytes * MAX_UNREAD_SHARE, MAX_UNREAD_BYTES)
const isTouched = ({ unreadBytes, storedBytes }: PartitionChecksum) => unreadBytes < storedBytes
const hasChecksum = ({ partition }: PartitionChecksum) => partition.checksum !== undefined

class ImageReader implements ImageRanges {
  readonly size: number
  readonly #input: RangeReader
  readonly #context: StageContext
  readonly #data: DataFork
  readonly #hasDataChecksum: boolean
  readonly #map: ChunkMap
  readonly #cache: ChunkCache
  readonly #checksums: Map<Partition, PartitionChecksum>
  readonly #client: { chain: object; threads: number; isCancelled: boolean }
  readonly #startCall: (call: Call<ChunkToDecode>) => Promise<Sectors>

  constructor(input: RangeReader, file: ImageFile, layout: Layout, context: StageContext) {
    this.size = layout.diskSize
    this.#input = input
    this.#context = context
    this.#data = new DataFork(file, layout.dataFork)
    this.#hasDataChecksum = layout.dataFork.checksum !== undefined
    this.#map = new ChunkMap(layout.partitions)
    this.#checksums = new Map(layout.partitions.map(each => [each, new PartitionChecksum(each, context)]))
    this.#client = { chain: context.chain, threads: threadCount(context.threads), isCancelled: false }
    this.#startCall = callStarter(decodeChunk, this.#client)
    const chunksAhead = context.threads === 1 ? 0 : CALLS_PER_WORKER * (this.#client.threads + 1)
    this.#cache = new ChunkCache(this.#map, (chunk, isSequential) => this.#decode(chunk, isSequential), chunksAhead)
    context.onStop(() => this.#cancel())
  }

  async read(offset: number, length: number): Promise<Buffer> {
    const end = rangeEnd(offset, length, this.size)
    this.#context.throwIfStopped()
    let joined: Buffer | undefined
    for (const chunk of this.#map.between(offset, end)) {
      const bytes = await this.#cache.get(chunk)
      await this.#checksumOf(chunk).verifyIfComplete()
      const part = bytes.subarray(Math.max(offset - chunk.start, 0), end - chunk.start)
      if (part.length === end - offset) return part
      joined ??= Buffer.alloc(end - offset)
      joined.set(part, Math.max(chunk.start - offset, 0))
    }
    return joined ?? Buffer.alloc(Math.max(end - offset, 0))
  }

  async verify(): Promise<{ isCovered: boolean }> {
    const all = [...this.#checksums.values()]
    for (const checksum of all) await this.#complete(checksum)
    await this.#data.verify()
    return { isCovered: this.#hasDataChecksum || all.filter(isTouched).every(hasChecksum) }
  }

  async finish(): Promise<{ isCovered: boolean }> {
    const all = [...this.#checksums.values()]
    const chosen = new Set(all.filter(hasChecksum).filter(isNearlyRead))
    const isCovered = all.filter(isTouched).every(checksum => chosen.has(checksum))
    for (const checksum of chosen) await this.#complete(checksum)
    if (isCovered || !this.#hasDataChecksum || !all.every(isNearlyRead)) return { isCovered }
    await this.#data.verify()
    return { isCovered: true }
  }

  close(): Promise<void> {
    this.#cancel()
    return this.#input.close()
  }

  #cancel(): void {
    this.#client.isCancelled = true
    this.#cache.clear()
  }

  #checksumOf({ partition }: PlacedChunk): PartitionChecksum {
    return this.#checksums.get(partition) as PartitionChecksum
  }

  async #decode(chunk: PlacedChunk, isSequential: boolean): Promise<Buffer> {
    const fetched = await fetchChunk(chunk, this.#data, this.#context.limits)
    const { bytes, checksum } = 'ready' in fetched ? fetched.ready : await this.#run(fetched, isSequential)
    retain(bytes)
    this.#checksumOf(chunk).add(chunk, checksum)
    return asBuffer(bytes)
  }

  /** A single chunk is decoded on this thread, unless that would block the event loop for too long. */
  #run(call: Call<ChunkToDecode>, isSequential: boolean): Sectors | Promise<Sectors> {
    const isLoneAndShort = !isSequential && expectedTimeOf(decodeChunk, call) <= MAX_TIME_HERE
    if (isLoneAndShort || this.#context.threads === 1) return runHere(decodeChunk, call)
    return this.#context.untilStopped(this.#startCall(call))
  }

  /** Decodes a partition's missing chunks for their CRCs alone, so they bypass the cache. */
  async #complete(sums: PartitionChecksum): Promise<void> {
    const { offset, size } = sums.partition
    const [chunks, data, context] = [this.#map.between(offset, offset + size), this.#data, this.#context]
    const pending: PlacedChunk[] = []
    async function* fetchMissing(): AsyncIterable<FetchedChunk> {
      for (const chunk of chunks) {
        if (sums.has(chunk)) continue
        pending.push(chunk)
        yield fetchChunk(chunk, data, context.limits)
      }
    }
    for await (const { bytes, checksum } of mapInOrder(decodeChunk, fetchMissing(), context)) {
      sums.add(pending.shift() as PlacedChunk, checksum)
      release(bytes)
    }
    await sums.verifyIfComplete()
  }
}

/** Reads only the image's tables. Closing the result closes `input`; a failure to open does not. */
export async function openImageRanges(input: RangeReader, context: StageContext): Promise<ImageRanges> {
  const file = new ImageFile(input, context)
  return new ImageReader(input, file, await readLayout(file, context.limits), context)
}
