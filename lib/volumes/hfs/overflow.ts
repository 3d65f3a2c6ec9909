// The extents tree, which continues the forks of files, and of the other two trees, past their eighth extent.
import { checkLimit } from '../../limits.js'
import { EXTENT_LIST_SIZE, locateFork, type Continuation, type OpenVolume } from './forks.js'
import { checkRecordSize, Tree } from './tree.js'

const KeyField = { fork: 2, id: 4, blocksBefore: 8, end: 12 } as const
const DATA_FORK = 0

/** By the ID of the file. */
export type Overflow = Record<'data' | 'resource', Map<number, Continuation[]>>

export async function readOverflow(volume: OpenVolume): Promise<Overflow> {
  const tree = await Tree.open(volume, locateFork(volume, volume.header.forks.extents, 0), 'extents')
  const overflow: Overflow = { data: new Map(), resource: new Map() }
  let size = 0
  const records = await tree.collect(record => {
    const { node, key, value, end } = record
    checkRecordSize(record, KeyField.end, EXTENT_LIST_SIZE, 'An HFS+ extents record')
    checkLimit(volume.context.limits, 'tableSize', (size += end - key), 'The size of the HFS+ extents records')
    return {
      forks: node[key + KeyField.fork] === DATA_FORK ? overflow.data : overflow.resource,
      id: node.readUInt32BE(key + KeyField.id),
      blocksBefore: node.readUInt32BE(key + KeyField.blocksBefore),
      extentList: Buffer.from(node.subarray(value, value + EXTENT_LIST_SIZE)),
    }
  })
  for (const record of records) {
    const continuations = record.forks.get(record.id)
    if (continuations) continuations.push(record)
    else record.forks.set(record.id, [record])
  }
  return overflow
}

const TREE_IDS = { catalog: 4, attributes: 8 } as const

export function openTree(volume: OpenVolume, overflow: Overflow, name: keyof typeof TREE_IDS): Promise<Tree> {
  return Tree.open(volume, locateFork(volume, volume.header.forks[name], 0, overflow.data.get(TREE_IDS[name])), name)
}
