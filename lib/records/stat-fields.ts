// What every format and the disk take from `stat`: the type bits of a mode, and device numbers.
import type { EntryType } from './properties.js'

const S_IFMT = 0o170000
const typesByMode = new Map<number, EntryType>([
  [0o010000, 'fifo'],
  [0o020000, 'character-device'],
  [0o040000, 'directory'],
  [0o060000, 'block-device'],
  [0o100000, 'file'],
  [0o120000, 'symlink'],
  [0o140000, 'socket'],
  [0o160000, 'whiteout'],
])

export const typeOfMode = (mode: number): EntryType | undefined => typesByMode.get(mode & S_IFMT)

/** A device number in the macOS form: an 8-bit major number above a 24-bit minor. */
export const deviceNumber = (major: number, minor: number): number => (major % 2 ** 8) * 2 ** 24 + (minor % 2 ** 24)
