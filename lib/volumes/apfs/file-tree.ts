// Joins a volume's records, which come in no particular order, into nodes.
import { checkLimit } from '../../limits.js'
import { typeOfMode } from '../../records/stat-fields.js'
import type { StageContext } from '../../streams/context.js'
import { run } from '../../streams/steps.js'
import type { Fork, Node } from '../model.js'
import type { TreeRecord } from './b-tree.js'
import type { Blocks } from './blocks.js'
import { DataStreams, type StreamReference } from './data-streams.js'
import { checkCapacity, damaged, type Id } from './fields.js'
import { idOf, parseAttribute, parseDirectoryEntry, parseExtent, parseInode, RECORD_TYPE, typeOf } from './records.js'

const ROOT_ID = 2
const PRIVATE_DIRECTORY_ID = 3
/** The root, its parent, the private directory, and what else the system keeps for itself. */
const MAX_HIDDEN_NODES = 16

const LINK_TARGET = 'com.apple.fs.symlink'

const STEPS_PER_PAUSE = 1024
const MAX_SHARED_NAMES = 256

/** A placeholder for an attribute whose extents may not have been read yet. */
const UNRESOLVED = Buffer.alloc(0)

/** What is known of an ID. Any record may be the first to mention it. */
interface Inode {
  node: Node
  /** Set by the inode's own record. */
  stream: StreamReference | undefined
  /** Whether a visible directory lists it. */
  isListed: boolean
}

export class FileTree {
  readonly #context: StageContext
  readonly #hasHashedNames: boolean
  readonly #streams: DataStreams
  readonly #inodes = new Map<Id, Inode>()
  readonly #attributesInStreams: { attributes: Map<string, Fork>; name: string; stream: StreamReference }[] = []
  /** A few attribute names recur on most files, so they are interned. */
  readonly #sharedNames = new Map<string, string>()
  #entryCount = 0

  constructor(blocks: Blocks, hasHashedNames: boolean) {
    this.#context = blocks.context
    this.#hasHashedNames = hasHashedNames
    this.#streams = new DataStreams(blocks)
  }

  addRecord(record: TreeRecord): void {
    const type = typeOf(record)
    if (type === RECORD_TYPE.inode) this.#addInode(record)
    else if (type === RECORD_TYPE.directoryEntry) this.#addDirectoryEntry(record)
    else if (type === RECORD_TYPE.attribute) this.#addAttribute(record)
    else if (type === RECORD_TYPE.extent) this.addExtent(record)
  }

  addExtent(record: TreeRecord): void {
    this.#streams.addExtent(idOf(record), parseExtent(record))
  }

  /** Returns the root, once all records are added. */
  async finish(): Promise<Node> {
    const root = this.#inodes.get(ROOT_ID)?.node
    if (!root || typeOfMode(root.mode) !== 'directory') throw damaged('a volume has no root directory')
    let steps = 0
    for (const { attributes, name, stream } of this.#attributesInStreams) {
      if (++steps % STEPS_PER_PAUSE === 0) await run(this.#context.pause())
      attributes.set(name, this.#streams.forkOf(stream))
    }
    for (const [id, inode] of this.#inodes) {
      if (++steps % STEPS_PER_PAUSE === 0) await run(this.#context.pause())
      if (inode.isListed || id === ROOT_ID) this.#finishInode(id, inode)
    }
    return root
  }

  #inodeOf(id: Id): Inode {
    let inode = this.#inodes.get(id)
    if (inode) return inode
    const count = this.#inodes.size + 1 - MAX_HIDDEN_NODES
    checkLimit(this.#context.limits, 'entries', count, 'The number of entries')
    checkCapacity(this.#inodes, 'inodes')
    // Initialising every field gives all nodes the same compact object shape.
    const node = {
      mode: 0,
      uid: 0,
      gid: 0,
      flags: 0,
      birthtime: undefined,
      mtime: undefined,
      data: undefined,
      attributes: undefined,
      children: undefined,
    }
    inode = { node, stream: undefined, isListed: false }
    this.#inodes.set(id, inode)
    return inode
  }

  #addInode(record: TreeRecord): void {
    const inode = this.#inodeOf(idOf(record))
    if (inode.stream) throw damaged(`inode ${idOf(record)} has two records`)
    inode.stream = parseInode(record, inode.node)
  }

  #addDirectoryEntry(record: TreeRecord): void {
    const parentId = idOf(record)
    if (parentId < ROOT_ID || parentId === PRIVATE_DIRECTORY_ID) return
    const { name, inode } = parseDirectoryEntry(record, this.#hasHashedNames)
    // Hard links add names without adding nodes.
    checkLimit(this.#context.limits, 'entries', ++this.#entryCount, 'The number of entries')
    const child = this.#inodeOf(inode)
    child.isListed = true
    const children = (this.#inodeOf(parentId).node.children ??= [])
    children.push({ name, node: child.node })
  }

  #addAttribute(record: TreeRecord): void {
    const id = idOf(record)
    const { name: parsedName, contents } = parseAttribute(record)
    const name = this.#share(parsedName)
    const attributes = (this.#inodeOf(id).node.attributes ??= new Map<string, Fork>())
    if (attributes.has(name)) throw damaged(`inode ${id} has two attributes with the same name`)
    checkCapacity(attributes, 'attributes on a file')
    if (Buffer.isBuffer(contents)) attributes.set(name, contents)
    else {
      attributes.set(name, UNRESOLVED)
      const stream = name === LINK_TARGET ? { id: contents.id, size: Math.max(contents.size - 1, 0) } : contents
      this.#attributesInStreams.push({ attributes, name, stream })
    }
    const count = attributes.size - (attributes.has(LINK_TARGET) ? 1 : 0)
    checkLimit(this.#context.limits, 'attributeCount', count, 'The number of extended attributes')
  }

  #share(name: string): string {
    const shared = this.#sharedNames.get(name)
    if (shared === undefined && this.#sharedNames.size < MAX_SHARED_NAMES) this.#sharedNames.set(name, name)
    return shared ?? name
  }

  #finishInode(id: Id, { node, stream }: Inode): void {
    if (!stream) throw damaged(`a directory lists inode ${id}, which does not exist`)
    const target = node.attributes?.get(LINK_TARGET)
    if (target) node.attributes?.delete(LINK_TARGET)
    if (node.attributes?.size === 0) node.attributes = undefined

    const type = typeOfMode(node.mode)
    if (type === 'directory') node.children ??= []
    else if (node.children) throw damaged(`inode ${id} has entries, but is not a directory`)
    else if (type === 'file') node.data = this.#streams.forkOf(stream)
    else if (type === 'symlink') {
      if (!target) throw damaged(`inode ${id} is a symbolic link with no target`)
      // A target in a stream has lost its terminator already.
      node.data = Buffer.isBuffer(target) && target.at(-1) === 0 ? target.subarray(0, -1) : target
    }
  }
}
