import type { StageContext } from '../streams/context.js'
import type { RangeReader } from '../streams/random-access.js'
import type { DmgChunkKind } from './block-table.js'
import { ImageFile } from './image-file.js'
import { readLayout, type Partition } from './layout.js'

/** A range of the disk, as the image lists it. Partition maps and free space are listed too. */
export interface DmgPartition {
  /** Its index in the list, from 0, for the `partition` option. */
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

/** The result of {@link readDmgInfo}. */
export interface DmgInfo {
  /** The size of the raw disk, in bytes. */
  size: number
  /** As the image lists them. They usually cover the disk in order; a gap between them reads as zeros. */
  partitions: DmgPartition[]
}

function describe({ index, name, offset, size, chunkKinds }: Partition): DmgPartition {
  return { index, name, offset, size, chunkKinds: [...chunkKinds] }
}

/** Reads only the tables. */
export async function readInfo(input: RangeReader, context: StageContext): Promise<DmgInfo> {
  const { diskSize, partitions } = await readLayout(new ImageFile(input, context), context.limits)
  return { size: diskSize, partitions: partitions.map(describe) }
}
