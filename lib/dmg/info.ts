import type { StageContext } from '../streams/context.js'
import type { RangeReader } from '../streams/random-access.js'
import type { DmgChunkKind } from './block-table.js'
import { ImageFile } from './image-file.js'
import { readLayout, type Layout, type Partition } from './layout.js'

/** A stretch of the disk, as the image lists it: partition maps and free space count too. */
export interface DmgPartition {
  /** Its place in the list, from 0. The `partition` option takes it. */
  index: number
  /** Such as `'disk image (Apple_HFS : 4)'`. It may be empty, and may hold any character. */
  name: string
  /** Where it starts on the disk, in bytes. */
  offset: number
  /** In bytes. */
  size: number
  /** The kinds of chunk that hold it, each once, in the order of their first use. */
  chunkKinds: DmgChunkKind[]
}

/** What {@link readDmgInfo} finds. */
export interface DmgInfo {
  /** The size of the raw disk, in bytes. */
  size: number
  /** As the image lists them. They usually cover the disk in order; a gap between them reads as zeros. */
  partitions: DmgPartition[]
}

function describe({ index, name, offset, size, chunks }: Partition): DmgPartition {
  return { index, name, offset, size, chunkKinds: [...new Set(chunks.map(chunk => chunk.kind))] }
}

export function describeLayout({ diskSize, partitions }: Layout): DmgInfo {
  return { size: diskSize, partitions: partitions.map(describe) }
}

/** Reads the tables, and none of the chunks. */
export async function readInfo(input: RangeReader, context: StageContext): Promise<DmgInfo> {
  return describeLayout(await readLayout(await ImageFile.open(input, context), context.limits))
}
