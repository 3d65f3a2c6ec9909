import { physical, verifyObject, type Block, type Blocks, type Location } from './blocks.js'
import { checkCapacity, damaged, readLong } from './fields.js'

const NODE = { flags: 32, level: 34, recordCount: 36, tableOffset: 40, tableLength: 42, data: 56 }
const ROOT_FOOTER_SIZE = 40

const IS_ROOT = 1
const HAS_FIXED_SIZES = 4
const HAS_HASHES = 8

const FIXED_ENTRY = { key: 0, value: 2, size: 4 }
const VARIABLE_ENTRY = { key: 0, keyLength: 2, value: 4, valueLength: 6, size: 8 }

/** The size of a key, and of a leaf's value, in both kinds of fixed-size tree. */
const FIXED_SIZE = 16
const ID_SIZE = 8

export interface Tree {
  /** Names it in an error, as in "an object map". */
  what: string
  root: number
  hasFixedSizes: boolean
  /** Finds a node by its virtual ID. Without it the tree is physical. */
  resolve?: (id: number) => Location
}

/** A key of at least 8 bytes and a value, both inside `block`. It is valid only during the visit. */
export interface TreeRecord {
  block: Block
  key: number
  keyLength: number
  value: number
  valueLength: number
}

function visitNode(block: Block, tree: Tree, isRoot: boolean, visit: (record: TreeRecord) => void): void {
  const { view } = block
  const { hasFixedSizes } = tree
  const malformed = (why: string) => damaged(`block ${block.number}, of ${tree.what}, ${why}`)
  const flags = view.getUint16(NODE.flags, true) & (IS_ROOT | HAS_FIXED_SIZES)
  if (flags !== ((isRoot ? IS_ROOT : 0) | (hasFixedSizes ? HAS_FIXED_SIZES : 0))) {
    throw malformed('is the wrong kind of node')
  }

  const layout = hasFixedSizes ? FIXED_ENTRY : VARIABLE_ENTRY
  const tableStart = NODE.data + view.getUint16(NODE.tableOffset, true)
  const tableEnd = tableStart + view.getUint32(NODE.recordCount, true) * layout.size
  const keysStart = tableStart + view.getUint16(NODE.tableLength, true)
  const valuesEnd = view.byteLength - (isRoot ? ROOT_FOOTER_SIZE : 0)
  if (tableEnd > keysStart || keysStart > valuesEnd) throw malformed('has a table that does not fit')

  const isLeaf = view.getUint16(NODE.level, true) === 0
  const record = { block, key: 0, keyLength: FIXED_SIZE, value: 0, valueLength: isLeaf ? FIXED_SIZE : ID_SIZE }
  let spaceLeft = valuesEnd - keysStart
  for (let entry = tableStart; entry < tableEnd; entry += layout.size) {
    record.key = keysStart + view.getUint16(entry + layout.key, true)
    record.value = valuesEnd - view.getUint16(entry + layout.value, true)
    if (!hasFixedSizes) {
      record.keyLength = view.getUint16(entry + VARIABLE_ENTRY.keyLength, true)
      record.valueLength = view.getUint16(entry + VARIABLE_ENTRY.valueLength, true)
    }
    const { key, keyLength, value, valueLength } = record
    if (key + keyLength > valuesEnd || value < keysStart || value + valueLength > valuesEnd) {
      throw malformed('has a record that does not fit')
    }
    if (keyLength < ID_SIZE || (!isLeaf && valueLength < ID_SIZE)) throw malformed('has a record that is too short')
    // Records that shared their bytes could take far more memory than the node does.
    if ((spaceLeft -= keyLength + valueLength) < 0) throw malformed('has records that overlap')
    visit(record)
  }
}

/** Visits the records of all leaves. It goes level by level in the disk's order, so they are **not** in key order. */
export async function visitRecords(blocks: Blocks, tree: Tree, visit: (record: TreeRecord) => void): Promise<void> {
  const { what, root, resolve = physical } = tree
  const seen = new Set<number>()
  let pending: Location[] = []

  function addNode(id: number): void {
    const location = resolve(id)
    if (seen.has(location.block)) throw damaged(`${what} leads to block ${location.block} twice`)
    blocks.locate(location.block, blocks.blockSize, what)
    checkCapacity(seen, 'tree nodes')
    seen.add(location.block)
    pending.push(location)
  }

  function addChild({ block: { view }, value }: TreeRecord): void {
    const isRelative = view.getUint16(NODE.flags, true) & HAS_HASHES
    addNode(readLong(view, value) + (isRelative ? root : 0))
  }

  addNode(root)
  for (let depth = 0, rootLevel = 0; pending.length > 0; depth++) {
    const locations = pending
    pending = []
    await blocks.readEach(locations, what, (block, { id, isHeaderless }) => {
      if (!isHeaderless) verifyObject(block, id, what)
      const level = block.view.getUint16(NODE.level, true)
      if (depth === 0) rootLevel = level
      if (level !== rootLevel - depth) {
        throw damaged(`block ${block.number}, of ${what}, has level ${level}, expected ${rootLevel - depth}`)
      }
      visitNode(block, tree, depth === 0, level === 0 ? visit : addChild)
    })
  }
}
