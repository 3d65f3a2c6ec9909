// Reads an image's index, and checks that its parts agree, before any chunk is touched.
import { crc32 } from 'node:zlib'
import { checkLimit, type Limits } from '../limits.js'
import type { RangeReader } from '../streams/random-access.js'
import { parseBlockTable, type BlockTable } from './block-table.js'
import { damaged, verifyChecksum } from './fields.js'
import type { ImageFile } from './image-file.js'
import { readResources } from './property-list.js'
import { HEAD_SIZE, identify, isDiskImage, parseTrailer, TRAILER_SIZE, type Trailer } from './trailer.js'

export interface Partition extends BlockTable {
  index: number
  name: string
}

export interface Layout extends Trailer {
  /** In the order of the list, which need not be the disk's. None overlap, and gaps between them read as zeros. */
  partitions: Partition[]
}

export async function hasTrailer(file: RangeReader): Promise<boolean> {
  return isDiskImage(
    await file.read(0, HEAD_SIZE),
    await file.read(Math.max(file.size - TRAILER_SIZE, 0), TRAILER_SIZE),
  )
}

async function readTrailer(file: ImageFile): Promise<Trailer> {
  const offset = Math.max(file.size - TRAILER_SIZE, 0)
  const tail = await file.read({ offset, length: TRAILER_SIZE })
  identify(await file.read({ offset: 0, length: HEAD_SIZE }), tail)
  return parseTrailer(tail, offset)
}

export const inDiskOrder = (partitions: Partition[]): Partition[] =>
  partitions.filter(({ size }) => size > 0).sort((one, other) => one.offset - other.offset)

/** The disk ends with its last partition. Some writers leave the trailer's size at 0, but other values must match. */
function measureDisk(partitions: Partition[], declaredSize: number): number {
  let end = 0
  for (const { index, offset, size } of inDiskOrder(partitions)) {
    if (offset < end) throw damaged(`partition ${index} starts at byte ${offset}, expected ${end} or later`)
    end = offset + size
  }
  if (declaredSize !== 0 && end !== declaredSize) {
    throw damaged(`its partitions hold ${end} bytes, but its trailer declares ${declaredSize}`)
  }
  if (!Number.isSafeInteger(end)) throw damaged(`it declares a disk of ${end} bytes, expected less than 2^53`)
  return end
}

function crc32OfWords(words: number[]): number {
  const joined = Buffer.alloc(4 * words.length)
  words.forEach((word, index) => joined.writeUInt32BE(word, 4 * index))
  return crc32(joined)
}

function verifyMasterChecksum({ partitions, masterChecksum }: Layout): void {
  // It is not known how other checksum types contribute to the master checksum.
  if (partitions.some(({ hasUnknownChecksum }) => hasUnknownChecksum)) return
  // Writers either omit a missing checksum or count it as 0. If neither matches, the image is damaged.
  if (masterChecksum === crc32OfWords(partitions.flatMap(({ checksum }) => checksum ?? []))) return
  verifyChecksum(
    "its partitions' checksums",
    masterChecksum,
    crc32OfWords(partitions.map(({ checksum }) => checksum ?? 0)),
  )
}

export async function readLayout(file: ImageFile, limits: Limits): Promise<Layout> {
  const trailer = await readTrailer(file)
  const { propertyList, dataFork } = trailer
  checkLimit(limits, 'tableSize', propertyList.length, "The size of the disk image's property list")
  const resources = await readResources(file.readInPieces(propertyList))
  const partitions = resources.map(({ name, table }, index) => ({
    index,
    name,
    ...parseBlockTable(table, index, dataFork),
  }))
  const layout = { ...trailer, partitions, diskSize: measureDisk(partitions, trailer.diskSize) }
  verifyMasterChecksum(layout)
  return layout
}
