import { truncated } from '../errors.js'
import { KiB } from '../limits.js'
import { collect } from '../streams/bytes.js'
import type { StageContext } from '../streams/context.js'
import type { RangeReader } from '../streams/random-access.js'
import type { Fork } from './model.js'

const BLOCK_SIZE = 256 * KiB
const MAX_CACHED_BLOCKS = 32
const PIECE_SIZE = 1024 * KiB

/** A part of a disk. It may be shorter than asked for, as in an image whose trailing free space was trimmed. */
export function partOf(disk: RangeReader, start: number, length: number, context: StageContext): RangeReader {
  const size = Math.max(Math.min(length, disk.size - start), 0)
  const read = (offset: number, length: number) =>
    context.untilStopped(disk.read(Math.min(start + offset, disk.size), Math.max(Math.min(length, size - offset), 0)))
  return { size, read, close: async () => {} }
}

/** Adds a block cache. File system parsers make many small, nearby reads, each a system call or a request. */
export function cached(disk: RangeReader): RangeReader {
  const blocks = new Map<number, Buffer>()
  async function read(offset: number, length: number): Promise<Buffer> {
    const start = offset - (offset % BLOCK_SIZE)
    if (offset + length > start + BLOCK_SIZE) return disk.read(offset, length)
    const block = blocks.get(start) ?? (await disk.read(start, BLOCK_SIZE))
    blocks.delete(start)
    blocks.set(start, block)
    if (blocks.size > MAX_CACHED_BLOCKS) blocks.delete(blocks.keys().next().value as number)
    return block.subarray(offset - start, offset - start + length)
  }
  return { size: disk.size, read, close: () => disk.close() }
}

export const sizeOf = (fork: Fork | undefined): number => (Buffer.isBuffer(fork) ? fork.length : (fork?.size ?? 0))

/** Where a fork starts on the disk, if it has bytes there. */
export const positionOf = (fork: Fork | undefined): number | undefined =>
  Buffer.isBuffer(fork) ? undefined : fork?.extents.find(({ offset }) => offset !== undefined)?.offset

/** The bytes of a fork, in pieces. */
export async function* piecesOf(disk: RangeReader, fork: Fork): AsyncIterable<Buffer> {
  if (Buffer.isBuffer(fork)) return void (yield fork)
  for (const { offset, length } of fork.extents) {
    for (let done = 0; done < length; done += PIECE_SIZE) {
      const size = Math.min(length - done, PIECE_SIZE)
      const bytes = offset === undefined ? Buffer.alloc(size) : await disk.read(offset + done, size)
      if (bytes.length < size) throw truncated('the disk', { offset: disk.size })
      yield bytes
    }
  }
}

/** Reads an entire fork into memory. The caller must check its size first. */
export const readFork = (disk: RangeReader, fork: Fork): Promise<Buffer> => collect(piecesOf(disk, fork))
