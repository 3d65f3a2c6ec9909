import { crc32 } from 'node:zlib'
import { checkLimit, type Limits } from '../limits.js'
import type { Ready } from '../parallel/map-in-order.js'
import type { Call } from '../parallel/task.js'
import type { Chunk } from './block-table.js'
import type { ChunkToDecode, Sectors } from './chunk-task.js'
import type { DataFork } from './data-fork.js'

/** A chunk that has data in the file. A raw chunk is at most `PIECE_SIZE` bytes. */
export interface StoredChunk extends Chunk {
  kind: ChunkToDecode['kind'] | 'raw'
}

export type FetchedChunk = Call<ChunkToDecode> | Ready<Sectors>

/** Reads a chunk's stored bytes, and returns the call that decodes them if they need one. */
export async function fetchChunk(chunk: StoredChunk, data: DataFork, limits: Limits): Promise<FetchedChunk> {
  const { kind, size, stored } = chunk
  if (kind === 'raw') {
    const bytes = await data.read(stored)
    return { ready: { bytes, checksum: crc32(bytes) } }
  }
  const { offset } = stored
  checkLimit(limits, 'blockSize', Math.max(size, stored.length), 'The size of a chunk of the disk image', { offset })
  return { input: await data.read(stored), parameters: { kind, offset, decodedSize: size, limits }, outputSize: size }
}
