// The attributes tree, which holds all extended attributes but FinderInfo and the resource fork.
import { corrupt } from '../../errors.js'
import { checkLimit } from '../../limits.js'
import { run } from '../../streams/steps.js'
import type { Fork, Node } from '../model.js'
import { addAttribute } from './catalog-record.js'
import { EXTENT_LIST_SIZE, FORK_SIZE, locateFork, type Continuation, type OpenVolume } from './forks.js'
import { storedName } from './names.js'
import { openTree, type Overflow } from './overflow.js'
import { checkRecordSize, type LeafRecord, type Tree } from './tree.js'

const KeyField = { id: 4, blocksBefore: 8, name: 12, end: 14 } as const
const Field = { type: 0, typeEnd: 4, fork: 8, extentList: 8, inlineSize: 12, inlineBytes: 16 } as const
const Type = { inline: 0x10, fork: 0x20, continuation: 0x30 } as const
const HIDDEN_PREFIX = 'com.apple.system.'
const RECORDS_PER_PAUSE = 4096
const WHAT = 'An HFS+ attribute record'

type Contents = { value: Fork } | { fork: Buffer } | { continuation: Continuation }

interface AttributeRecord {
  owner: Node
  name: string
  contents: Contents
}

/** Adds the attributes to `nodes`, which are by ID. */
export async function readAttributes(volume: OpenVolume, overflow: Overflow, nodes: Map<number, Node>): Promise<void> {
  const tree = await openTree(volume, overflow, 'attributes')
  const parser = new AttributeParser(volume, tree, nodes)
  const records = await tree.collect(record => parser.parse(record))
  // A fork's continuations follow it in key order, so going backwards meets them first.
  let continuations: Continuation[] = []
  for (const [index, record] of [...records].reverse().entries()) {
    if (index % RECORDS_PER_PAUSE === 0) await run(volume.context.pause())
    const { owner, name, contents } = record
    const following = records[records.length - index]
    if (following?.owner !== owner || following.name !== name) continuations = []
    if ('continuation' in contents) continuations.push(contents.continuation)
    else if ('fork' in contents) {
      record.contents = { value: locateFork(volume, contents.fork, 0, continuations.splice(0).reverse()) }
    }
  }
  for (const { owner, name, contents } of records) {
    if ('value' in contents && !owner.attributes?.has(name)) addAttribute(owner, name, contents.value)
  }
}

class AttributeParser {
  readonly #volume: OpenVolume
  readonly #tree: Tree
  readonly #nodes: Map<number, Node>
  readonly #counts = new Map<Node, number>()
  #inlineSize = 0
  #continuationSize = 0

  constructor(volume: OpenVolume, tree: Tree, nodes: Map<number, Node>) {
    this.#volume = volume
    this.#tree = tree
    this.#nodes = nodes
  }

  /** Returns `undefined` for an attribute that macOS hides, or that belongs to no file. */
  parse(record: LeafRecord): AttributeRecord | undefined {
    checkRecordSize(record, KeyField.end, Field.typeEnd, WHAT)
    const owner = this.#nodes.get(record.node.readUInt32BE(record.key + KeyField.id))
    const name = storedName(record, KeyField.name)
    if (!owner || name.startsWith(HIDDEN_PREFIX)) return undefined
    const contents = this.#contentsOf(record)
    if (!('continuation' in contents)) {
      const count = (this.#counts.get(owner) ?? owner.attributes?.size ?? 0) + 1
      checkLimit(this.#volume.context.limits, 'attributeCount', count, 'The number of extended attributes')
      this.#counts.set(owner, count)
    }
    return { owner, name, contents }
  }

  #contentsOf(record: LeafRecord): Contents {
    const { node, key, value, end } = record
    const type = node.readUInt32BE(value + Field.type)
    if (type === Type.inline) return { value: this.#inlineValue(record) }
    if (type === Type.fork) return { fork: copyOf(record, Field.fork, FORK_SIZE) }
    if (type !== Type.continuation) throw corrupt(`${WHAT} has unknown type ${type}`)
    this.#continuationSize += end - key
    checkLimit(this.#volume.context.limits, 'tableSize', this.#continuationSize, 'The size of the HFS+ extents records')
    const blocksBefore = node.readUInt32BE(key + KeyField.blocksBefore)
    return { continuation: { blocksBefore, extentList: copyOf(record, Field.extentList, EXTENT_LIST_SIZE) } }
  }

  /** A system volume keeps hundreds of megabytes of compressed files here. Past the limit, they stay on the disk. */
  #inlineValue(record: LeafRecord): Fork {
    checkRecordSize(record, KeyField.end, Field.inlineBytes, WHAT)
    const size = record.node.readUInt32BE(record.value + Field.inlineSize)
    this.#inlineSize += size
    if (size === 0 || this.#inlineSize <= this.#volume.context.limits.tableSize) {
      return copyOf(record, Field.inlineBytes, size)
    }
    checkRecordSize(record, KeyField.end, Field.inlineBytes + size, WHAT)
    return { size, extents: this.#tree.file.locate(record.nodePosition + record.value + Field.inlineBytes, size) }
  }
}

function copyOf(record: LeafRecord, field: number, size: number): Buffer {
  checkRecordSize(record, KeyField.end, field + size, WHAT)
  return Buffer.from(record.node.subarray(record.value + field, record.value + field + size))
}
