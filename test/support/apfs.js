// Builds APFS containers with none of the library's code. They have what readers need, and no record of free space.
import { EPHEMERAL, Image, longs, PHYSICAL, setChecksum, TRANSACTION, TYPE } from './apfs-objects.js'
import { recordsOf } from './apfs-records.js'

const DESCRIPTOR_COUNT = 4
const SPACE_MANAGER = { id: 1024, block: 1 + DESCRIPTOR_COUNT }
const [IGNORES_CASE, SEALED] = [1, 0x20]
const [UNENCRYPTED, ONE_KEY] = [1, 8]

/** Returns the fields that a sealed volume adds to its superblock. */
function addSeal(image, mappings, extents, rootHash) {
  const id = image.newId()
  const [version, sha256, hashOffset] = [2, 1, 128]
  const fields = [
    [32, 4, version],
    [40, 4, sha256],
    [44, 4, hashOffset],
    [hashOffset, 32, rootHash],
  ]
  mappings.push({ id, block: image.add(image.object({ id, type: TYPE.integrity }, ...fields)) })
  return [
    [1024, 8, id],
    [1032, 8, image.addTree(extents, TYPE.extentTree).id],
    [1040, 4, TYPE.root | PHYSICAL],
  ]
}

function addVolume(image, volume, index, options) {
  const { name = 'Untitled', sealed = false, encrypted = false } = volume
  const { records, extents, nextId } = recordsOf(volume, image, options)
  options.editRecords?.(records)
  const id = image.newId()
  const mappings = []
  const root = image.addTree(records, TYPE.fileTree, { mappings, sealed })
  const seal = sealed ? addSeal(image, mappings, extents, root.hash) : []
  const superblock = image.object(
    { id, type: TYPE.volume },
    [32, 4, 'APSB'],
    [36, 4, index],
    [56, 8, (options.plainKeys ? 0 : IGNORES_CASE) | (sealed ? SEALED : 0)],
    [116, 4, TYPE.root],
    [120, 4, TYPE.root | PHYSICAL],
    [124, 4, TYPE.root | PHYSICAL],
    [128, 8, image.addObjectMap(mappings)],
    [136, 8, root.id],
    [176, 8, nextId],
    [240, 16, Buffer.alloc(16, index + 1)],
    [264, 8, encrypted ? ONE_KEY : UNENCRYPTED],
    [704, 255, name],
    ...seal,
  )
  return { id, block: image.add(superblock) }
}

/** Fills in block 0 and the checkpoint areas. The older checkpoint has no volumes, and lies after the newer one. */
function addCheckpoints(image, volumeIds, objectMap, { staleBlockZero = false, missingBlocks = 0 }) {
  const { blocks, blockSize } = image
  const superblock = (transaction, descriptorIndex, ids) =>
    image.object(
      { id: 1, type: TYPE.container | EPHEMERAL, transaction },
      [32, 4, 'NXSB'],
      [36, 4, blockSize],
      [40, 8, blocks.length + missingBlocks],
      [64, 8, 2],
      [72, 16, Buffer.alloc(16, 0xaa)],
      [88, 16, longs(image.newId(), transaction + 1)],
      [104, 4, DESCRIPTOR_COUNT],
      [108, 4, 1],
      [112, 16, longs(1, SPACE_MANAGER.block)],
      [136, 4, descriptorIndex],
      [140, 4, 2],
      [148, 4, 1],
      [152, 16, longs(SPACE_MANAGER.id, objectMap)],
      [180, 4, 100],
      [184, 800, longs(...ids)],
    )
  const spaceManagerType = (TYPE.spaceManager | EPHEMERAL) >>> 0
  const checkpointMap = (transaction, id) =>
    image.object(
      { id, type: TYPE.checkpointMap | PHYSICAL, transaction },
      [32, 4, 1],
      [36, 4, 1],
      [40, 40, longs(spaceManagerType, blockSize, 0, SPACE_MANAGER.id, SPACE_MANAGER.block)],
    )
  blocks[1] = checkpointMap(TRANSACTION, 1)
  blocks[2] = superblock(TRANSACTION, 0, volumeIds)
  blocks[3] = checkpointMap(TRANSACTION - 1, 3)
  blocks[4] = superblock(TRANSACTION - 1, 2, [])
  blocks[SPACE_MANAGER.block] = image.object({ id: SPACE_MANAGER.id, type: spaceManagerType }, [32, 4, blockSize])
  blocks[0] = blocks[staleBlockZero ? 4 : 2]
}

/**
 * A bare container. A volume is `{ name, entries, sealed, encrypted }`, where `encrypted` only sets the flag. An entry is
 * `{ path, type, data, mode, flags, xattrs, sameFileAs, cloneOf, uid, gid, mtime, birthtime, device, name }`: `type` is
 * 'file' (the default), 'directory', 'symlink' (to `data`) or 'device', times are bigints of nanoseconds, and `name`
 * replaces the last part of the path. A file with `holeSize` in place of `data` is one hole of that size. Parents are
 * implied, and the path '.' is the root. Options:
 *
 * - `blockSize`, and `recordsPerNode` for deep trees and maps
 * - `blocksPerExtent`, and `reversed` to store extents and nodes backwards
 * - `holes`: blocks of zeros get an extent at block 0 ('marked') or none ('missing')
 * - `clones: 'blocks'`: a clone shares the blocks, and not the whole stream
 * - `oldVersions`, `newerVersions`: the maps also hold versions of each object from before and after the checkpoint
 * - `plainKeys`, `staleBlockZero`, `firstInode`, and `missingBlocks` for a container that is longer than its image
 * - `editRecords(records)` may change a volume's sorted `{ id, type, key, value }` records
 */
export function buildApfs(volumes, options = {}) {
  const image = new Image(options)
  image.add(Buffer.alloc((SPACE_MANAGER.block + 1) * image.blockSize))
  const mappings = volumes.map((volume, index) => addVolume(image, volume, index, options))
  const volumeIds = mappings.map(({ id }) => id)
  addCheckpoints(image, volumeIds, image.addObjectMap(mappings), options)
  return Buffer.concat(image.blocks)
}

/** Views of the blocks of a container that have a good checksum, with their object's type and subtype. */
export function objectsIn(container) {
  const blockSize = container.readUInt32LE(36)
  return Array.from({ length: container.length / blockSize }, (_, number) => {
    const bytes = container.subarray(number * blockSize, (number + 1) * blockSize)
    return { number, bytes, type: bytes.readUInt16LE(24), subtype: bytes.readUInt32LE(28) }
  }).filter(({ bytes }) => setChecksum(Buffer.from(bytes)).equals(bytes))
}
