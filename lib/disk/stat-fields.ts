import { constants, type BigIntStats } from 'node:fs'
import type { FieldInit, Timespec } from '../archive/fields.js'
import { PERMISSION_BITS, type EntryType } from '../archive/properties.js'

const NANOSECONDS = 1_000_000_000n
const DISK_BLOCK_SIZE = 512n

const types = new Map<number, EntryType>([
  [constants.S_IFREG, 'file'],
  [constants.S_IFDIR, 'directory'],
  [constants.S_IFLNK, 'symlink'],
  [constants.S_IFIFO, 'fifo'],
  [constants.S_IFCHR, 'character-device'],
  [constants.S_IFBLK, 'block-device'],
])

export const typeOfStats = (stats: BigIntStats): EntryType =>
  types.get(Number(stats.mode) & constants.S_IFMT) ?? 'socket'

function timespec(time: bigint): Timespec {
  const nanoseconds = ((time % NANOSECONDS) + NANOSECONDS) % NANOSECONDS
  return { seconds: (time - nanoseconds) / NANOSECONDS, nanoseconds: Number(nanoseconds) }
}

/** A Mac has the major number above 24 bits of minor. Linux scatters the bits of both. */
function appleDevice(device: bigint): bigint {
  if (process.platform !== 'linux') return BigInt.asUintN(32, device)
  return (((device >> 8n) & 0xfffn) << 24n) | (device & 0xffn) | ((device >> 12n) & 0xffff00n)
}

/** Those of the wanted fields that `stat` can give, in Apple's order. They stand between the link and the digests. */
export function fieldsOfStats(stats: BigIntStats, type: EntryType, wanted: ReadonlySet<string>): FieldInit[] {
  const fields: FieldInit[] = []
  const number = (key: string, value: number | bigint) => wanted.has(key) && fields.push({ key, type: 'uint', value })
  const time = (key: string, value: bigint) =>
    wanted.has(key) && fields.push({ key, type: 'time', value: timespec(value) })

  if (type.endsWith('-device')) fields.push({ key: 'DEV', type: 'uint', value: appleDevice(stats.rdev) })
  number('UID', Number(stats.uid))
  number('GID', Number(stats.gid))
  number('MOD', Number(stats.mode) & PERMISSION_BITS)
  // Node cannot read BSD flags, and Apple writes the field even when there are none.
  number('FLG', 0)
  if (stats.birthtimeNs > 0) time('CTM', stats.birthtimeNs)
  time('MTM', stats.mtimeNs)
  number('INO', BigInt.asUintN(64, stats.ino))
  if (type === 'file') number('SIZ', stats.size)
  if (type === 'file') number('DUZ', stats.blocks * DISK_BLOCK_SIZE)
  return fields
}
