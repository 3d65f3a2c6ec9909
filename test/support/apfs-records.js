// Turns a list of entries into the records of an APFS volume, and stores their data.
import { posix } from 'node:path'
import { longs, struct } from './apfs-objects.js'

export const RECORD = { inode: 3, attribute: 4, siblingLink: 5, stream: 6, extent: 8, entry: 9, siblingMap: 12 }
const FIELD = { sibling: 1, name: 4, stream: 8, sparseBytes: 13, device: 14 }
const TYPE_BITS = { file: 0o100000, directory: 0o040000, symlink: 0o120000, device: 0o020000 }
const [ROOT_PARENT, ROOT, PRIVATE_DIRECTORY] = [1n, 2n, 3n]
const [IS_SPARSE, HAS_FORK, HAS_NO_FORK] = [0x200, 0x4000, 0x8000]
const MAX_INLINE_SIZE = 3804
const DEFAULT_TIME = 1_700_000_000_000_000_000n

const terminated = text => Buffer.concat([Buffer.from(text), Buffer.alloc(1)])
const counted = name => Buffer.concat([struct(2, [0, 2, name.length]), name])
const compare = (left, right) => (left < right ? -1 : left > right ? 1 : 0)

const CRC32C = Array.from({ length: 256 }, (_, value) => {
  for (let bit = 0; bit < 8; bit++) value = (value >>> 1) ^ (value & 1 ? 0x82f63b78 : 0)
  return value
})

/** Other readers look names up by this: 22 bits of a CRC-32C of the folded name in UTF-32. */
function hashOf(name) {
  let sum = -1
  for (const character of name.normalize('NFD').toLowerCase()) {
    const point = character.codePointAt(0)
    for (let shift = 0; shift < 32; shift += 8) sum = (sum >>> 8) ^ CRC32C[(sum ^ (point >>> shift)) & 0xff]
  }
  return sum & 0x3fffff
}

function extendedFields(fields) {
  const data = Buffer.concat(fields.map(([, bytes]) => Buffer.concat([bytes], Math.ceil(bytes.length / 8) * 8)))
  const descriptors = fields.map(([type, bytes]) => struct(4, [0, 1, type], [2, 2, bytes.length]))
  return Buffer.concat([struct(4, [0, 2, fields.length], [2, 2, data.length]), ...descriptors, data])
}

class VolumeRecords {
  records = []
  /** For a sealed volume's extent tree. */
  extents = []
  #inodes = new Map()

  constructor(image, sealed, options) {
    Object.assign(this, { image, sealed, options, nextId: BigInt(options.firstInode ?? 16) })
    this.#inodes.set('.', { type: 'directory', id: ROOT, links: [{ parent: ROOT_PARENT, name: 'root' }] })
    const links = [{ parent: ROOT_PARENT, name: 'private-dir' }]
    this.#inodes.set('/private', { type: 'directory', id: PRIVATE_DIRECTORY, links })
  }

  #add(id, type, rest, value, order = 0) {
    this.records.push({ id, type, order, key: Buffer.concat([longs(id | (BigInt(type) << 60n)), rest]), value })
  }

  #directory(path) {
    return this.#inodes.get(path) ?? this.addEntry({ path, type: 'directory' })
  }

  addEntry(entry) {
    const { path, sameFileAs, cloneOf } = entry
    if (entry.type === 'directory' && this.#inodes.has(path)) return Object.assign(this.#inodes.get(path), entry)
    const parent = this.#directory(posix.dirname(path))
    const source = this.#inodes.get(sameFileAs ?? cloneOf)
    if (!source && (sameFileAs ?? cloneOf)) throw new Error(`${sameFileAs ?? cloneOf} must come before ${path}`)
    const inode = sameFileAs ? source : { type: 'file', ...entry, id: this.nextId++, links: [] }
    inode.links.push({ parent: parent.id, name: entry.name ?? posix.basename(path) })
    parent.childCount = (parent.childCount ?? 0) + 1
    this.#inodes.set(path, inode)
    if (sameFileAs || inode.type !== 'file') return inode

    if (entry.holeSize) inode.stream = this.#addStream(inode.id, { size: entry.holeSize, runs: [] })
    else if (!cloneOf)
      inode.stream = entry.data?.length ? this.#addStream(inode.id, this.#store(entry.data)) : undefined
    else if (source.stream && this.options.clones === 'blocks') inode.stream = this.#addStream(inode.id, source.stream)
    else if ((inode.stream = source.stream)) inode.stream.users++
    return inode
  }

  #store(data) {
    const { blockSize } = this.image
    const { holes, blocksPerExtent = holes ? 1 : 2 ** 20 } = this.options
    const bytes = Buffer.from(data)
    const runs = []
    for (let start = 0; start < bytes.length; start += blocksPerExtent * blockSize) {
      const part = bytes.subarray(start, start + blocksPerExtent * blockSize)
      const isHole = holes && part.every(byte => byte === 0)
      if (!isHole || holes === 'marked') runs.push({ start, part, isHole })
    }
    for (const run of this.options.reversed ? runs.toReversed() : runs) {
      run.block = run.isHole ? 0 : this.image.add(run.part)
      run.length = Math.ceil(run.part.length / blockSize) * blockSize
    }
    return { size: bytes.length, runs }
  }

  #addStream(id, { size, runs }) {
    for (const { start, length, block } of runs) {
      if (this.sealed) this.extents.push({ id, order: start, key: longs(id, start), value: longs(length, block) })
      else this.#add(id, RECORD.extent, longs(start), longs(length, block, 0), start)
    }
    const allocated = runs.reduce((sum, { length }) => sum + length, 0)
    const sparseBytes = size - runs.reduce((sum, { part, isHole }) => sum + (isHole ? 0 : part.length), 0)
    return { id, size, runs, sparseBytes, users: 1, description: longs(size, allocated, 0, size, 0) }
  }

  #addAttribute(id, name, bytes, flags = 0) {
    const isInline = bytes.length <= MAX_INLINE_SIZE
    const stream = isInline ? undefined : this.#addStream(this.nextId++, this.#store(bytes))
    const data = isInline ? bytes : Buffer.concat([longs(stream.id), stream.description])
    const header = struct(4, [0, 2, flags | (isInline ? 2 : 1)], [2, 2, data.length])
    this.#add(id, RECORD.attribute, counted(terminated(name)), Buffer.concat([header, data]), name)
  }

  #addLink({ id, type, links }, { parent, name }) {
    const bytes = terminated(name)
    const parts = [struct(18, [0, 8, id], [8, 8, DEFAULT_TIME], [16, 2, TYPE_BITS[type] >> 12])]
    if (links.length > 1) {
      const sibling = this.nextId++
      parts.push(extendedFields([[FIELD.sibling, longs(sibling)]]))
      this.#add(id, RECORD.siblingLink, longs(sibling), Buffer.concat([longs(parent), counted(bytes)]), sibling)
      this.#add(sibling, RECORD.siblingMap, longs(), longs(id))
    }
    if (this.options.plainKeys) return this.#add(parent, RECORD.entry, counted(bytes), Buffer.concat(parts), name)
    const field = hashOf(String(name)) * 1024 + bytes.length
    this.#add(parent, RECORD.entry, Buffer.concat([struct(4, [0, 4, field]), bytes]), Buffer.concat(parts), field)
  }

  #addInode(inode) {
    const { id, type, links, stream, xattrs = {}, flags = 0, uid = 501, gid = 20, childCount = 0 } = inode
    const { mode = type === 'file' ? 0o644 : 0o755, mtime = DEFAULT_TIME, birthtime = DEFAULT_TIME } = inode
    const fields = [[FIELD.name, terminated(links[0].name)]]
    if (stream) fields.push([FIELD.stream, stream.description])
    const sparseBytes = stream?.sparseBytes ?? 0
    if (sparseBytes > 0) fields.push([FIELD.sparseBytes, longs(sparseBytes)])
    if (type === 'device') fields.push([FIELD.device, struct(4, [0, 4, inode.device])])
    const value = Buffer.concat([longs(links[0].parent, stream?.id ?? id, birthtime, mtime, mtime, mtime)], 92)
    struct(value, [
      48,
      8,
      ('com.apple.ResourceFork' in xattrs ? HAS_FORK : HAS_NO_FORK) | (sparseBytes > 0 ? IS_SPARSE : 0),
    ])
    struct(value, [56, 4, type === 'directory' ? childCount : links.length], [68, 4, flags], [72, 4, uid])
    struct(value, [76, 4, gid], [80, 2, TYPE_BITS[type] | mode])
    this.#add(id, RECORD.inode, longs(), Buffer.concat([value, extendedFields(fields)]))
    if (stream?.id === id) this.#add(id, RECORD.stream, longs(), struct(4, [0, 4, stream.users]))
    for (const link of links) this.#addLink(inode, link)
    for (const [name, bytes] of Object.entries(xattrs)) this.#addAttribute(id, name, Buffer.from(bytes))
    if (type === 'symlink') this.#addAttribute(id, 'com.apple.fs.symlink', terminated(inode.data), 4)
  }

  finish() {
    for (const inode of new Set(this.#inodes.values())) this.#addInode(inode)
    const byKey = (left, right) =>
      compare(left.id, right.id) || compare(left.type, right.type) || compare(left.order, right.order)
    return { records: this.records.sort(byKey), extents: this.extents.sort(byKey), nextId: this.nextId }
  }
}

export function recordsOf({ entries = [], sealed }, image, options) {
  const volume = new VolumeRecords(image, sealed, options)
  for (const entry of entries) volume.addEntry(entry)
  return volume.finish()
}
