import { checkOptions } from '../options.js'
import { StageContext, type StreamOptions } from '../streams/context.js'
import type { Source } from '../streams/random-access.js'
import type { DmgChunkKind } from './block-table.js'
import { ImageFile } from './image-file.js'
import { readLayout, type Partition } from './layout.js'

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
  /** In order, they cover the whole disk. */
  partitions: DmgPartition[]
}

function describe({ index, name, offset, size, chunks }: Partition): DmgPartition {
  return { index, name, offset, size, chunkKinds: [...new Set(chunks.map(chunk => chunk.kind))] }
}

/**
 * Reads the tables of a `.dmg`, and none of its chunks. Anything that is no disk image fails with `AAR_UNKNOWN_FORMAT`.
 *
 * @example
 * const { partitions } = await readDmgInfo('App.dmg')
 * const volume = partitions.find(({ name }) => /Apple_(HFS|APFS)/.test(name))
 */
export async function readDmgInfo(
  source: Source,
  options: Pick<StreamOptions, 'signal' | 'limits'> = {},
): Promise<DmgInfo> {
  const { signal, limits } = checkOptions('readDmgInfo', options)
  const context = new StageContext({ limits })
  const stop = () => context.stop(signal?.reason as Error)
  const file = await ImageFile.open(source, context)
  try {
    signal?.throwIfAborted()
    signal?.addEventListener('abort', stop)
    const { diskSize, partitions } = await readLayout(file, context.limits)
    return { size: diskSize, partitions: partitions.map(describe) }
  } finally {
    signal?.removeEventListener('abort', stop)
    await file.close()
  }
}
