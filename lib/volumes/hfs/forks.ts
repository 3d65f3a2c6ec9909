// A fork is a size and up to eight extents. Any further extents come in continuations, eight at a time.
import { corrupt, truncated } from '../../errors.js'
import type { StageContext } from '../../streams/context.js'
import type { RangeReader } from '../../streams/random-access.js'
import type { Header } from './header.js'

const Field = { size: 0, extents: 16 } as const
const EXTENT_SIZE = 8
export const EXTENT_LIST_SIZE = 8 * EXTENT_SIZE
export const FORK_SIZE = Field.extents + EXTENT_LIST_SIZE

/** What every part of the parser works on. */
export interface OpenVolume {
  disk: RangeReader
  header: Header
  context: StageContext
}

/** HFS+ has no holes. */
export interface StoredExtent {
  offset: number
  length: number
}

export interface StoredFork {
  size: number
  extents: StoredExtent[]
}

export interface Continuation {
  /** How many of the fork's blocks come before these extents. */
  blocksBefore: number
  extentList: Buffer
}

export function forkSize(bytes: Buffer, at: number): number {
  return bytes.readUInt32BE(at + Field.size) * 2 ** 32 + bytes.readUInt32BE(at + Field.size + 4)
}

/**
 * Finds the bytes of the fork that is described at `at`. `continuations` are in key order. Blocks that are only
 * reserved, past the size, are ignored: a shortened image may lack them.
 */
export function locateFork(
  { disk, header }: OpenVolume,
  bytes: Buffer,
  at: number,
  continuations: readonly Continuation[] = [],
): StoredFork {
  const size = forkSize(bytes, at)
  const volumeSize = header.blockCount * header.blockSize
  if (size > volumeSize) throw corrupt(`An HFS+ fork has ${size} bytes, in a volume of ${volumeSize}`)
  const extents: StoredExtent[] = []
  let found = 0

  function addExtents(list: Buffer, start: number): void {
    for (let at = start; at < start + EXTENT_LIST_SIZE && found < size; at += EXTENT_SIZE) {
      const position = list.readUInt32BE(at) * header.blockSize
      const length = Math.min(list.readUInt32BE(at + 4) * header.blockSize, size - found)
      if (length === 0) return
      if (position + length > volumeSize) {
        throw corrupt(`An HFS+ extent ends at byte ${position + length}, outside its volume of ${volumeSize}`)
      }
      const offset = header.start + position
      if (offset + length > disk.size) throw truncated('an HFS+ volume', { offset: disk.size })
      extents.push({ offset, length })
      found += length
    }
  }

  addExtents(bytes, at + Field.extents)
  for (const { blocksBefore, extentList } of continuations) {
    if (blocksBefore * header.blockSize === found) addExtents(extentList, 0)
  }
  if (found < size) throw corrupt(`An HFS+ fork has ${size} bytes, but its extents hold only ${found}`)
  // An array that grew by `push` keeps capacity for 16 more, which adds up over all files.
  return { size, extents: extents.slice() }
}
