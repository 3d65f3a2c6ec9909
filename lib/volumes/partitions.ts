// Partition maps are read from the disk itself, and each partition is then identified by its content.
import { crc32 } from 'node:zlib'
import { corrupt } from '../errors.js'
import { KiB } from '../limits.js'
import { readExactly, type RangeReader } from '../streams/random-access.js'

export interface Partition {
  offset: number
  length: number
  /** An EFI boot partition, which macOS does not show. */
  isHidden?: boolean
}

export type MapName = 'GPT' | 'APM' | 'MBR' | 'none'

const SECTOR_SIZE = 512
/** GPT has room for 128 by default. */
const MAX_PARTITIONS = 1024
const MAX_GPT_ENTRY_SIZE = 4 * KiB
const EFI_TYPE = '28732ac11ff8d211ba4b00a0c93ec93b'

const gpt = { size: 12, checksum: 16, entries: 72, count: 80, entrySize: 84, entriesChecksum: 88, minSize: 92 }
const gptEntry = { typeSize: 16, first: 32, last: 40, minSize: 48 }
const apm = { blockSize: 2, count: 4, first: 8, blocks: 12, type: 48, typeEnd: 80 }
const mbr = { entries: 446, entrySize: 16, signature: 510, type: 4, first: 8, sectors: 12, efiType: 0xef }

const damaged = (why: string) => corrupt(`The partition map is damaged: ${why}`)
const startsWith = (bytes: Buffer, offset: number, text: string) =>
  bytes.toString('latin1', offset, offset + text.length) === text

async function readGpt(disk: RangeReader, sectorSize: number): Promise<Partition[]> {
  const header = Buffer.from(await readExactly(disk, sectorSize, SECTOR_SIZE, 'the partition map'))
  const [size, checksum] = [header.readUInt32LE(gpt.size), header.readUInt32LE(gpt.checksum)]
  header.writeUInt32LE(0, gpt.checksum)
  if (size < gpt.minSize || crc32(header.subarray(0, size)) !== checksum)
    throw damaged('its header does not match its checksum')
  const [count, entrySize] = [header.readUInt32LE(gpt.count), header.readUInt32LE(gpt.entrySize)]
  if (count > MAX_PARTITIONS || entrySize < gptEntry.minSize || entrySize > MAX_GPT_ENTRY_SIZE)
    throw damaged(`it declares ${count} entries of ${entrySize} bytes, which is out of range`)
  const entries = await readExactly(
    disk,
    Number(header.readBigUInt64LE(gpt.entries)) * sectorSize,
    count * entrySize,
    'the partition map',
  )
  if (crc32(entries) !== header.readUInt32LE(gpt.entriesChecksum))
    throw damaged('its entries do not match their checksum')
  return Array.from({ length: count }, (_, index) => entries.subarray(index * entrySize))
    .filter(entry => entry.subarray(0, gptEntry.typeSize).some(Boolean))
    .map(entry => {
      const [first, last] = [
        Number(entry.readBigUInt64LE(gptEntry.first)),
        Number(entry.readBigUInt64LE(gptEntry.last)),
      ]
      const isHidden = entry.toString('hex', 0, gptEntry.typeSize) === EFI_TYPE
      return { offset: first * sectorSize, length: (last + 1 - first) * sectorSize, isHidden }
    })
}

async function readApm(disk: RangeReader, blockSize: number): Promise<Partition[]> {
  const partitions: Partition[] = []
  for (let index = 1, count = 1; index <= count; index++) {
    const entry = await readExactly(disk, index * blockSize, SECTOR_SIZE, 'the partition map')
    if (index === 1) count = entry.readUInt32BE(apm.count)
    if (!startsWith(entry, 0, 'PM') || count > MAX_PARTITIONS) throw damaged(`entry ${index} of ${count} is invalid`)
    const type = entry.toString('latin1', apm.type, apm.typeEnd)
    if (/^Apple_(partition_map|Free|Driver|Patches|Void)/.test(type)) continue
    partitions.push({
      offset: entry.readUInt32BE(apm.first) * blockSize,
      length: entry.readUInt32BE(apm.blocks) * blockSize,
    })
  }
  return partitions
}

/** Returns `undefined` unless the sector lists partitions. The first sector of a FAT volume has the same signature. */
function mbrPartitions(head: Buffer): Partition[] | undefined {
  if (!startsWith(head, mbr.signature, '\x55\xaa')) return undefined
  const entries = [0, 1, 2, 3].map(index => head.subarray(mbr.entries + index * mbr.entrySize))
  const used = entries.filter(entry => entry[mbr.type] !== 0)
  if (used.length === 0 || entries.some(([status]) => status !== 0 && status !== 0x80)) return undefined
  return used.map(entry => ({
    offset: entry.readUInt32LE(mbr.first) * SECTOR_SIZE,
    length: entry.readUInt32LE(mbr.sectors) * SECTOR_SIZE,
    isHidden: entry[mbr.type] === mbr.efiType,
  }))
}

/** Whether a disk with these first bytes, which may be only one sector, has a map. */
export function hasMap(head: Buffer): boolean {
  const isApm =
    head.length >= SECTOR_SIZE &&
    startsWith(head, 0, 'ER') &&
    [512, 1024, 2048, 4096].includes(head.readUInt16BE(apm.blockSize))
  return isApm || startsWith(head, SECTOR_SIZE, 'EFI PART') || mbrPartitions(head) !== undefined
}

export async function readMap(disk: RangeReader): Promise<{ map: MapName; partitions: Partition[] }> {
  const head = await disk.read(0, 8 * KiB)
  const sectorSize = [SECTOR_SIZE, 4 * KiB].find(offset => startsWith(head, offset, 'EFI PART'))
  if (sectorSize) return { map: 'GPT', partitions: await readGpt(disk, sectorSize) }
  // A CD may count in larger blocks, with the entries that far apart.
  const blockSize = startsWith(head, 0, 'ER')
    ? [SECTOR_SIZE, 2 * KiB, 4 * KiB].find(offset => startsWith(head, offset, 'PM'))
    : undefined
  if (blockSize) return { map: 'APM', partitions: await readApm(disk, blockSize) }
  const partitions = mbrPartitions(head)
  return partitions ? { map: 'MBR', partitions } : { map: 'none', partitions: [{ offset: 0, length: disk.size }] }
}
