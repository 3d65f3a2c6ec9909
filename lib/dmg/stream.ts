import { invalidArgument } from '../errors.js'
import { checkLimit, type Limits } from '../limits.js'
import { mapInOrder } from '../parallel/map-in-order.js'
import type { StageContext } from '../streams/context.js'
import type { RangeReader } from '../streams/random-access.js'
import type { Chunk } from './block-table.js'
import { decodeChunk } from './chunk-task.js'
import { crc32OfZeros, joinCrc32 } from './crc32.js'
import { DataFork } from './data-fork.js'
import { fetchChunk, type FetchedChunk } from './fetch-chunk.js'
import { verifyChecksum } from './fields.js'
import { ImageFile, piecesOf } from './image-file.js'
import { inDiskOrder, readLayout, type Layout, type Partition } from './layout.js'

/** Which part of a disk {@link createDmgStream} gives. */
export interface PartitionOptions {
  /** Only the partition with this `index` in {@link readDmgInfo}. Default: the whole disk. */
  partition?: number
}

async function* stepsOf(chunks: Chunk[], data: DataFork, limits: Limits): AsyncIterable<FetchedChunk> {
  for (const { kind, size, stored } of chunks) {
    if (kind === 'zeros' || kind === 'unused') {
      for (const { length } of piecesOf({ offset: 0, length: size })) {
        // Allocate each piece, since the consumer may modify it.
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

function* gapBytes(size: number, context: StageContext): Iterable<Uint8Array> {
  for (const { length } of piecesOf({ offset: 0, length: size })) {
    context.countInput(length)
    yield Buffer.alloc(length)
  }
}

async function* diskPieces({ partitions }: Layout, data: DataFork, context: StageContext): AsyncIterable<Uint8Array> {
  // An empty partition occupies no part of the disk, but it may have a checksum.
  for (const partition of partitions) if (partition.size === 0) yield* partitionBytes(partition, data, context)
  let end = 0
  for (const partition of inDiskOrder(partitions)) {
    yield* gapBytes(partition.offset - end, context)
    yield* partitionBytes(partition, data, context)
    end = partition.offset + partition.size
  }
  await data.verify()
}

function choose(partitions: Partition[], index: number): Partition {
  const chosen = partitions[index]
  if (chosen) return chosen
  throw invalidArgument(`There is no partition ${index}: the disk image has ${partitions.length}, numbered from 0`)
}

export async function* diskBytes(
  input: RangeReader,
  index: number | undefined,
  context: StageContext,
): AsyncIterable<Uint8Array> {
  const file = new ImageFile(input, context)
  const layout = await readLayout(file, context.limits)
  const partition = index === undefined ? undefined : choose(layout.partitions, index)
  const size = partition?.size ?? layout.diskSize
  checkLimit(context.limits, 'outputBytes', size, 'The size of the output')
  context.expectInput(size)

  const data = new DataFork(file, layout.dataFork)
  yield* partition ? partitionBytes(partition, data, context) : diskPieces(layout, data, context)
}
