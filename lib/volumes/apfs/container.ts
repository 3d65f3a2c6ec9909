// The container's superblock, and the search for its newest copy.
import { unsupported } from '../../errors.js'
import { checkLimit, KiB } from '../../limits.js'
import type { StageContext } from '../../streams/context.js'
import { readExactly, type RangeReader } from '../../streams/random-access.js'
import { Blocks, hasGoodChecksum, toBlock, transactionOf, type Block } from './blocks.js'
import { damaged, readLong } from './fields.js'

const SUPERBLOCK = {
  magic: 32,
  blockSize: 36,
  blockCount: 40,
  incompatibleFeatures: 64,
  descriptorCount: 104,
  firstDescriptor: 112,
  objectMap: 160,
  volumeIds: 184,
}
const MAGIC = 'NXSB'
const MAX_VOLUMES = 100
const MIN_BLOCK_SIZE = 4 * KiB
const MAX_BLOCK_SIZE = 64 * KiB

const IS_PRERELEASE = 1
const IS_FUSION = 0x100
const IS_NOT_CONTIGUOUS = 0x80000000

export interface Container {
  blocks: Blocks
  /** The transaction of the newest checkpoint. */
  checkpoint: number
  objectMap: number
  volumeIds: number[]
}

export const isSuperblock = (bytes: Buffer): boolean =>
  bytes.toString('latin1', SUPERBLOCK.magic, SUPERBLOCK.magic + MAGIC.length) === MAGIC

async function readFirstBlock(disk: RangeReader): Promise<Block> {
  const what = 'an APFS superblock'
  const size = (await readExactly(disk, SUPERBLOCK.blockSize, 4, what)).readUInt32LE()
  if (size < MIN_BLOCK_SIZE || size > MAX_BLOCK_SIZE || !Number.isInteger(Math.log2(size))) {
    throw damaged(`its block size is ${size}, not a power of two from ${MIN_BLOCK_SIZE} to ${MAX_BLOCK_SIZE}`)
  }
  const block = toBlock(0, await readExactly(disk, 0, size, what))
  if (!hasGoodChecksum(block)) throw damaged('its superblock has a wrong checksum')
  return block
}

function blocksOf({ view, bytes }: Block, disk: RangeReader, context: StageContext): Blocks {
  const features = view.getUint32(SUPERBLOCK.incompatibleFeatures, true)
  if (features & IS_FUSION) throw unsupported('APFS Fusion containers, which span two disks, are not supported')
  if (features & IS_PRERELEASE) throw unsupported('The pre-release format of APFS is not supported')
  return new Blocks(disk, context, bytes.length, readLong(view, SUPERBLOCK.blockCount))
}

/** Block 0 can be stale, but it says where the checkpoints are. */
async function findNewestSuperblock(first: Block, blocks: Blocks): Promise<Block> {
  const count = first.view.getUint32(SUPERBLOCK.descriptorCount, true)
  const start = readLong(first.view, SUPERBLOCK.firstDescriptor)
  if (count & IS_NOT_CONTIGUOUS) throw unsupported('An APFS checkpoint area that is not contiguous is not supported')
  const what = 'the checkpoint area'
  blocks.locate(start, count * blocks.blockSize, what)
  checkLimit(blocks.context.limits, 'tableSize', count * blocks.blockSize, 'The size of an APFS checkpoint area')

  let newest = first
  const places = Array.from({ length: count }, (_, index) => ({ block: start + index }))
  await blocks.readEach(places, what, block => {
    // A wrong checksum here is not corruption: it marks a checkpoint that was never completed.
    if (!isSuperblock(block.bytes) || !hasGoodChecksum(block)) return
    if (transactionOf(block) >= transactionOf(newest)) newest = block
  })
  return newest
}

export async function openContainer(disk: RangeReader, context: StageContext): Promise<Container> {
  const first = await readFirstBlock(disk)
  const newest = await findNewestSuperblock(first, blocksOf(first, disk, context))
  const slots = Array.from({ length: MAX_VOLUMES }, (_, slot) => readLong(newest.view, SUPERBLOCK.volumeIds + 8 * slot))
  const volumeIds = slots.filter(id => id !== 0)
  if (new Set(volumeIds).size < volumeIds.length) throw damaged('it lists a volume twice')
  return {
    blocks: blocksOf(newest, disk, context),
    checkpoint: transactionOf(newest),
    objectMap: readLong(newest.view, SUPERBLOCK.objectMap),
    volumeIds,
  }
}
