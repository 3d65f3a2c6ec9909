import { invalidArgument } from '../errors.js'
import { checkLimit, type Limits } from '../limits.js'
import { mapInOrder } from '../parallel/map-in-order.js'
import type { StageContext } from '../streams/context.js'
import type { Source } from '../streams/random-access.js'
import type { Chunk } from './block-table.js'
import { decodeChunk } from './chunk-task.js'
import { crc32OfZeros, joinCrc32 } from './crc32.js'
import { DataFork } from './data-fork.js'
import { fetchChunk, type FetchedChunk } from './fetch-chunk.js'
import { verifyChecksum } from './fields.js'
import { ImageFile, piecesOf } from './image-file.js'
import { readLayout, type Partition } from './layout.js'

/** Which part of a disk {@link createDmgStream} gives. */
export interface PartitionOptions {
  /** Only the partition with this `index` in {@link readDmgInfo}. Default: the whole disk. */
  partition?: number
}

async function* stepsOf(chunks: Chunk[], data: DataFork, limits: Limits): AsyncIterable<FetchedChunk> {
  for (const { kind, size, stored } of chunks) {
    if (kind === 'zeros' || kind === 'unused') {
      for (const { length } of piecesOf({ offset: 0, length: size })) {
        // Each piece is new, since its reader may write to it.
        yield { ready: { bytes: Buffer.alloc(length), checksum: kind === 'zeros' ? crc32OfZeros(length) : undefined } }
      }
    } else if (kind === 'raw') {
      for (const piece of piecesOf(stored)) yield fetchChunk({ kind, size: piece.length, stored: piece }, data, limits)
    } else {
      yield fetchChunk({ kind, size, stored }, data, limits)
    }
  }
}

async function* partitionBytes(partition: Partition, data: DataFork, context: StageContext): AsyncIterable<Uint8Array> {
  const steps = stepsOf(partition.chunks, data, context.limits)
  let sum = 0
  for await (const { bytes, checksum } of mapInOrder(decodeChunk, steps, context)) {
    if (checksum !== undefined) sum = joinCrc32(sum, checksum, bytes.length)
    context.countInput(bytes.length)
    yield bytes
  }
  verifyChecksum(`partition ${partition.index}`, partition.checksum, sum)
}

function choose(partitions: Partition[], index: number | undefined): Partition[] {
  if (index === undefined) return partitions
  const chosen = partitions[index]
  if (chosen) return [chosen]
  throw invalidArgument(`There is no partition ${index}: the disk image has ${partitions.length}, numbered from 0`)
}

export async function* diskBytes(
  source: Source,
  index: number | undefined,
  context: StageContext,
): AsyncIterable<Uint8Array> {
  const file = await ImageFile.open(source, context)
  try {
    const layout = await readLayout(file, context.limits)
    const partitions = choose(layout.partitions, index)
    const size = partitions.reduce((sum, partition) => sum + partition.size, 0)
    checkLimit(context.limits, 'outputBytes', size, 'The size of the output')
    context.expectInput(size)

    const data = new DataFork(file, layout.dataFork)
    for (const partition of partitions) yield* partitionBytes(partition, data, context)
    if (index === undefined) await data.verify()
  } finally {
    await file.close()
  }
}
