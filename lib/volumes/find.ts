// Finds the volumes on a raw disk.
import { ArchiveError, corrupt, invalidArgument, unsupported } from '../errors.js'
import { KiB } from '../limits.js'
import type { StageContext } from '../streams/context.js'
import type { RangeReader } from '../streams/random-access.js'
import { apfs } from './apfs/index.js'
import { partOf } from './disk.js'
import { hfs } from './hfs/index.js'
import type { FileSystem, Volume } from './model.js'
import { hasMap, readMap, type MapName } from './partitions.js'

export const DISK_HEAD_SIZE = 2 * KiB

const fileSystems = [apfs, hfs]

/** Unsupported file systems, recognised only to name them in messages. */
const otherFileSystems: [name: string, offset: number, magic: string][] = [
  ['exFAT', 3, 'EXFAT   '],
  ['NTFS', 3, 'NTFS    '],
  ['FAT', 54, 'FAT1'],
  ['FAT', 82, 'FAT32'],
  ['ISO 9660', 32_769, 'CD001'],
  ['UDF', 32_769, 'BEA01'],
  ['ext2, ext3 or ext4', 1080, '\x53\xef'],
  ['Core Storage', 88, 'CS\x01\0'],
]
export const OTHER_HEAD_SIZE = 33 * KiB

export interface FoundVolume extends Volume {
  fileSystem: FileSystem['name']
  /** Its partition. */
  disk: RangeReader
}

export interface Volumes {
  map: MapName
  volumes: FoundVolume[]
  /** The names of the file systems that cannot be read. */
  others: string[]
}

export const otherFileSystemIn = (head: Buffer): string | undefined =>
  otherFileSystems.find(([, offset, magic]) => head.toString('latin1', offset, offset + magic.length) === magic)?.[0]

/** Whether `head` is the start of a disk. Short magics of other file systems are left out to avoid false matches. */
export const hasDiskSignature = (head: Buffer): boolean =>
  hasMap(head) ||
  fileSystems.some(system => system.recognises(head)) ||
  otherFileSystemIn(head.subarray(0, 88)) !== undefined

/** hdiutil stores chunks in any order, and often starts with a GPT header or with entries that have Apple's types. */
export const looksLikeDiskChunk = (head: Buffer): boolean =>
  hasDiskSignature(head) || /^(4546492050415254|.{8}0000aa11aa1100306543ecac)/.test(head.toString('hex', 0, 16))

/** A partition that cannot be opened counts as one volume, since the others may still be readable. */
async function volumesOn(disk: RangeReader, system: FileSystem, context: StageContext): Promise<Volume[]> {
  try {
    return await system.volumesOn(disk, context)
  } catch (problem) {
    if (context.isStopped || !(problem instanceof ArchiveError)) throw problem
    return [{ name: '', problem, readTree: () => Promise.reject(problem) }]
  }
}

export async function findVolumes(wholeDisk: RangeReader, context: StageContext): Promise<Volumes> {
  const { map, partitions } = await readMap(partOf(wholeDisk, 0, wholeDisk.size, context))
  const found: Volumes = { map, volumes: [], others: [] }
  const misplaced = (offset: number) =>
    corrupt(`The partition map is damaged: a partition at ${offset} overlaps another, or lies outside the disk`)
  let end = 0
  for (const { offset, length, isHidden } of partitions.sort((one, other) => one.offset - other.offset)) {
    if (length < 0 || offset > wholeDisk.size || offset < end) throw misplaced(offset)
    const disk = partOf(wholeDisk, offset, length, context)
    const head = await disk.read(0, DISK_HEAD_SIZE)
    const system = fileSystems.find(system => system.recognises(head))
    const other = system || isHidden ? undefined : otherFileSystemIn(await disk.read(0, OTHER_HEAD_SIZE))
    if (other) found.others.push(other)
    if (!system) continue
    // On a hybrid disc, an unsupported partition may contain this one.
    end = offset + length
    for (const volume of await volumesOn(disk, system, context))
      found.volumes.push({ ...volume, fileSystem: system.name, disk })
  }
  return found
}

/** The volumes to read. `wanted` is a name, or an index from 0. */
export function chooseVolumes(
  { volumes, others }: Volumes,
  wanted: string | number | undefined,
  context: StageContext,
): FoundVolume[] {
  const otherNames = [...new Set(others)].join(' and ')
  const unsupportedMessage = `The disk has the file system ${otherNames}, but only HFS+ and APFS are supported`
  if (volumes.length === 0)
    throw others.length > 0
      ? unsupported(unsupportedMessage)
      : new ArchiveError('AAR_UNKNOWN_FORMAT', 'The disk has no HFS+ or APFS volume')
  if (wanted === undefined && others.length > 0) context.warn(unsupported(unsupportedMessage))
  if (wanted === undefined) return volumes
  const named = volumes.filter(({ name }) => typeof wanted === 'string' && name.normalize() === wanted.normalize())
  if (named.length > 1) throw invalidArgument(`Several volumes are named ${wanted}: give an index`)
  const chosen = named[0] ?? (/^\d+$/.test(String(wanted)) ? volumes[Number(wanted)] : undefined)
  if (chosen) return [chosen]
  throw invalidArgument(
    `There is no volume ${wanted}: the disk has ${volumes.map(({ name }, index) => `${index} (${name})`).join(', ')}`,
  )
}
