// A compressed file has an empty data fork. Its attribute com.apple.decmpfs gives its type and size, and holds either
// all its data or nothing, in which case the resource fork has it in chunks. Numbers are little-endian unless noted.
import type { Decoder } from '../codecs/codec.js'
import { formatOf } from '../codecs/table.js'
import { ArchiveError, UnreadableData } from '../errors.js'
import { KiB, MiB, type Limits } from '../limits.js'
import { ByteQueue } from '../streams/byte-queue.js'
import type { RangeReader } from '../streams/random-access.js'
import { piecesOf, sizeOf, readFork } from './disk.js'
import type { Fork, Node } from './model.js'

export const COMPRESSED_FLAG = 0x20
export const DECMPFS = 'com.apple.decmpfs'
export const RESOURCE_FORK = 'com.apple.ResourceFork'

const HEADER_SIZE = 16
const CHUNK_SIZE = 64 * KiB
const MAX_STORED_CHUNK_SIZE = 2 * CHUNK_SIZE
/** The attribute has under 4 KiB, which no codec expands this far. */
const MAX_INLINE_SIZE = 32 * MiB
const ZLIB_HEADER_SIZE = 2
const ZLIB_IN_FORK = 4

interface Method {
  decoder?: Decoder
  /** Whether a chunk with this first byte is stored as it is, after that byte. */
  isStored(marker: number): boolean
  /** Header bytes to skip. Decoding zlib as raw deflate avoids needing its checksum, which may be absent. */
  skipped?: number
}

/** Keyed by the odd type, which stores its data in the attribute. The next even type uses the resource fork. */
const methods = new Map<number, Method>([
  [3, { decoder: formatOf('bare', 'zlib'), isStored: marker => (marker & 0x0f) === 0x0f, skipped: ZLIB_HEADER_SIZE }],
  [7, { decoder: formatOf('bare', 'lzvn'), isStored: marker => marker === 0x06 }],
  [9, { isStored: marker => marker === 0xcc }],
  [11, { decoder: formatOf('bare', 'lzfse'), isStored: marker => marker !== 0x62 }],
  [13, { decoder: formatOf('bare', 'lzbitmap'), isStored: marker => marker === 0xff }],
])

export interface Compressed {
  size: number
  /** The resource fork holds the compressed data, so it is not listed as an attribute. */
  usesFork: boolean
  /** Exactly `size` bytes. */
  pieces(): AsyncIterable<Buffer>
}

const damaged = (path: string, why: string, cause?: unknown) =>
  new UnreadableData('AAR_CORRUPT', `The compressed data of ${path} is damaged: ${why}`, { path, cause })

/** Bytes after the end of the compressed stream are ignored. */
function decodeChunk(method: Method, stored: Buffer, size: number, path: string, limits: Limits): Buffer {
  let bytes: Buffer | undefined
  try {
    const options = { maxLength: size, sizeHint: size, limits }
    bytes = method.isStored(stored[0] ?? 0)
      ? stored.subarray(1, 1 + size)
      : method.decoder?.decode(stored.subarray(method.skipped), options).output
  } catch (error) {
    throw error instanceof ArchiveError ? damaged(path, error.message, error) : error
  }
  if (bytes?.length !== size) throw damaged(path, `a chunk does not decode to ${size} bytes`)
  return bytes
}

/** Reads a fork from front to back. */
class ForkReader {
  readonly #input: ByteQueue
  readonly #size: number
  readonly #path: string

  constructor(disk: RangeReader, fork: Fork, path: string) {
    this.#input = new ByteQueue(piecesOf(disk, fork))
    this.#size = sizeOf(fork)
    this.#path = path
  }

  async read(offset: number, length: number, maxLength: number): Promise<Buffer> {
    const gap = offset - this.#input.position
    if (gap < 0 || gap > MiB || length < 0 || length > maxLength || offset + length > this.#size) {
      throw damaged(this.#path, `a chunk or the chunk table has an invalid offset (${offset}) or length (${length})`)
    }
    if (gap > 0) await this.#input.readParts(gap)
    return this.#input.read(length, 'a resource fork')
  }
}

async function chunkTable(
  fork: ForkReader,
  type: number,
  count: number,
  limits: Limits,
): Promise<(index: number) => [number, number]> {
  if (type !== ZLIB_IN_FORK) {
    const offsets = await fork.read(0, 4 * (count + 1), limits.attributeSize)
    return index => [
      offsets.readUInt32LE(4 * index),
      offsets.readUInt32LE(4 * index + 4) - offsets.readUInt32LE(4 * index),
    ]
  }
  // This type imitates a classic resource fork: a big-endian offset, which points to a length, a count and the table.
  const start = (await fork.read(0, 4, 4)).readUInt32BE() + 4
  const table = await fork.read(start + 4, 8 * count, limits.attributeSize)
  return index => [start + table.readUInt32LE(8 * index), table.readUInt32LE(8 * index + 4)]
}

/** Reads only the attribute. Missing or invalid data is reported only when `pieces` is read. */
export async function openCompressed(
  disk: RangeReader,
  { attributes }: Node,
  path: string,
  limits: Limits,
): Promise<Compressed> {
  const fork = attributes?.get(DECMPFS)
  const attribute = fork && sizeOf(fork) <= MAX_STORED_CHUNK_SIZE ? await readFork(disk, fork) : undefined
  const isValid =
    attribute &&
    attribute.length >= HEADER_SIZE &&
    attribute.toString('latin1', 0, 4) === 'fpmc' &&
    attribute.readBigUInt64LE(8) < 2 ** 48
  const [type, size] = isValid ? [attribute.readUInt32LE(4), Number(attribute.readBigUInt64LE(8))] : [0, 0]
  const usesFork = type % 2 === 0
  const method = methods.get(usesFork ? type - 1 : type)

  async function* pieces(): AsyncIterable<Buffer> {
    if (!isValid) throw damaged(path, `it has no valid attribute ${DECMPFS}`)
    const payload = attribute.subarray(HEADER_SIZE)
    if (type === 1 && payload.length >= size) return void (yield payload.subarray(0, size))
    if (type === 1 || (!usesFork && method && size > MAX_INLINE_SIZE))
      throw damaged(path, `its attribute cannot hold ${size} bytes`)
    if (!method) {
      const message = `${path} is compressed with decmpfs type ${type}, whose data is elsewhere or in an unknown form`
      throw new UnreadableData('AAR_UNSUPPORTED', message, { path })
    }
    if (size === 0) return
    if (!usesFork) return void (yield decodeChunk(method, payload, size, path, limits))
    const reader = new ForkReader(disk, attributes?.get(RESOURCE_FORK) ?? Buffer.alloc(0), path)
    const count = Math.ceil(size / CHUNK_SIZE)
    const placeOf = await chunkTable(reader, type, count, limits)
    for (let index = 0; index < count; index++) {
      const stored = await reader.read(...placeOf(index), MAX_STORED_CHUNK_SIZE)
      yield decodeChunk(method, stored, Math.min(size - index * CHUNK_SIZE, CHUNK_SIZE), path, limits)
    }
  }
  return { size, usesFork, pieces }
}
