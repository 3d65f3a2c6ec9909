import { visitRecords } from './b-tree.js'
import { physical, type Blocks, type Location } from './blocks.js'
import { checkCapacity, damaged, readLong } from './fields.js'

const TREE_ROOT = 48
const KEY = { id: 0, transaction: 8 }
const VALUE = { flags: 0, block: 8 }

const IS_DELETED = 1
const IS_HEADERLESS = 8

interface Version extends Location {
  transaction: number
  isDeleted: boolean
}

/** Reads the map in block `number`. The result finds a virtual object as it was at the transaction `checkpoint`. */
export async function readObjectMap(
  blocks: Blocks,
  number: number,
  checkpoint: number,
): Promise<(id: number) => Location> {
  const what = 'an object map'
  const header = await blocks.readObject(physical(number), what)
  const tree = { what, root: readLong(header.view, TREE_ROOT), hasFixedSizes: true }
  const newest = new Map<number, Version>()

  await visitRecords(blocks, tree, ({ block: { view }, key, value }) => {
    const id = readLong(view, key + KEY.id)
    const transaction = readLong(view, key + KEY.transaction)
    if (transaction > checkpoint || transaction < (newest.get(id)?.transaction ?? 0)) return
    const flags = view.getUint32(value + VALUE.flags, true)
    checkCapacity(newest, 'objects')
    newest.set(id, {
      id,
      block: readLong(view, value + VALUE.block),
      isHeaderless: (flags & IS_HEADERLESS) !== 0,
      transaction,
      isDeleted: (flags & IS_DELETED) !== 0,
    })
  })

  return id => {
    const version = newest.get(id)
    if (!version || version.isDeleted) throw damaged(`object ${id} is missing from its object map`)
    return version
  }
}
