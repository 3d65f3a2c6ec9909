import { unsupported } from '../../errors.js'
import type { Node, Volume } from '../model.js'
import { visitRecords } from './b-tree.js'
import type { Location } from './blocks.js'
import type { Container } from './container.js'
import { damaged, readLong } from './fields.js'
import { FileTree } from './file-tree.js'
import { readObjectMap } from './object-map.js'

const SUPERBLOCK = {
  magic: 32,
  incompatibleFeatures: 56,
  objectMap: 128,
  fileTree: 136,
  flags: 264,
  name: 704,
  extentTree: 1032,
}
const MAGIC = 'APSB'
const NAME_SIZE = 256

const IGNORES_CASE = 1
const IGNORES_NORMALISATION = 8
const IS_SEALED = 0x20

const IS_UNENCRYPTED = 1

async function readTree({ blocks, checkpoint }: Container, superblock: DataView): Promise<Node> {
  const features = superblock.getUint32(SUPERBLOCK.incompatibleFeatures, true)
  const files = new FileTree(blocks, (features & (IGNORES_CASE | IGNORES_NORMALISATION)) !== 0)

  const resolve = await readObjectMap(blocks, readLong(superblock, SUPERBLOCK.objectMap), checkpoint)
  const root = readLong(superblock, SUPERBLOCK.fileTree)
  const fileTree = { what: 'a file-system tree', root, hasFixedSizes: false, resolve }
  await visitRecords(blocks, fileTree, record => files.addRecord(record))

  if (features & IS_SEALED) {
    const root = readLong(superblock, SUPERBLOCK.extentTree)
    const extentTree = { what: 'a file extent tree', root, hasFixedSizes: true }
    await visitRecords(blocks, extentTree, record => files.addExtent(record))
  }
  return files.finish()
}

export async function openVolume(container: Container, location: Location): Promise<Volume> {
  const { bytes, view } = await container.blocks.readObject(location, 'a volume')
  if (bytes.toString('latin1', SUPERBLOCK.magic, SUPERBLOCK.magic + MAGIC.length) !== MAGIC) {
    throw damaged(`block ${location.block} is not a volume's superblock`)
  }
  const [name = ''] = bytes.toString('utf8', SUPERBLOCK.name, SUPERBLOCK.name + NAME_SIZE).split('\0')
  if (view.getUint32(SUPERBLOCK.flags, true) & IS_UNENCRYPTED)
    return { name, readTree: () => readTree(container, view) }
  const problem = unsupported(`The APFS volume ${JSON.stringify(name)} is encrypted, which is not supported`)
  return { name, problem, readTree: () => Promise.reject(problem) }
}
