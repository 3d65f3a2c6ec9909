// Builds HFS+ volumes, with none of the library's code.
import { bitmap, buildTree, struct } from './hfs-tree.js'

/** The time of every entry that has no `mtime`, in seconds since 1970. */
export const HFS_TIME = 1_700_000_000

const SECONDS_FROM_1904_TO_1970 = 2_082_844_800
const CREATED = HFS_TIME + SECONDS_FROM_1904_TO_1970
const Id = { rootParent: 1, root: 2, catalog: 4, attributes: 8, firstFree: 16 }
const TYPE_BITS = { file: 0o100000, directory: 0o40000, symlink: 0o120000 }
const LINKS = {
  file: { folder: '\0\0\0\0HFS+ Private Data', prefix: 'iNode', finderInfo: 'hlnkhfs+' },
  directory: { folder: '.HFS+ Private Directory Data\r', prefix: 'dir_', finderInfo: 'fdrpMACS' },
}
const [FINDER_INFO, RESOURCE_FORK] = ['com.apple.FinderInfo', 'com.apple.ResourceFork']
const MAX_INLINE_SIZE = 3802
const JOURNAL_SIZE = 8192

const asBytes = (value = '') => (Buffer.isBuffer(value) ? value : Buffer.from(value))
const compare = (left, right) => (left < right ? -1 : left > right ? 1 : 0)
const nameField = name => struct(2 + 2 * name.length, [0, 2, name.length], [2, Buffer.from(name, 'utf16le').swap16()])
const withLength = (...parts) => Buffer.concat([struct(2, [0, 2, Buffer.concat(parts).length]), ...parts])
const extentList = extents => struct(64, ...extents.flat().map((value, index) => [4 * index, 4, value]))

/** The entries as catalog items, with their implied parents, and with hard links as stubs and hidden targets. */
function itemsOf(entries, name) {
  const root = { id: Id.root, parent: { id: Id.rootParent }, name, type: 'directory' }
  const items = [root]
  const add = item => items[items.push({ type: 'file', ...item, id: Id.firstFree + items.length }) - 1]
  const byPath = new Map([['', root]])
  const placeOf = path => {
    const slash = path.lastIndexOf('/')
    return { parent: at(path.slice(0, Math.max(slash, 0))), name: path.slice(slash + 1).replaceAll(':', '/') }
  }
  const at = path => byPath.get(path) ?? byPath.set(path, add({ ...placeOf(path), type: 'directory' })).get(path)

  for (const entry of entries.filter(({ sameFileAs }) => sameFileAs === undefined)) {
    Object.assign(at(entry.path), entry, { type: entry.type ?? 'file' })
  }
  for (const { path, sameFileAs } of entries.filter(({ sameFileAs }) => sameFileAs !== undefined)) {
    const target = byPath.get(sameFileAs)
    const { folder, prefix, finderInfo } = LINKS[target.type === 'directory' ? 'directory' : 'file']
    const stub = { mode: 0o444, special: target.id, isInChain: true, xattrs: { [FINDER_INFO]: finderInfo } }
    if (!target.isInChain) {
      add({ ...stub, parent: target.parent, name: target.name })
      Object.assign(target, { parent: at(folder), name: prefix + target.id, special: 1, isInChain: true })
    }
    target.special++
    byPath.set(path, target)
    add({ ...stub, ...placeOf(path) })
  }
  return items
}

/** Hands out blocks in order, and remembers what goes in them. */
class Blocks {
  pieces = []
  overflow = []

  constructor(size) {
    this.size = size
    this.count = Math.ceil(1536 / size)
  }

  /** Returns the fork's description, and the extents past the eighth. */
  store(bytes, blocksPerExtent = Infinity) {
    const total = Math.ceil(bytes.length / this.size)
    const extents = []
    for (let done = 0; done < total; done += blocksPerExtent) {
      const length = Math.min(blocksPerExtent, total - done)
      extents.push([this.count, length])
      this.pieces.push([this.count * this.size, bytes.subarray(done * this.size, (done + length) * this.size)])
      // The gap keeps a reader from getting away with one long extent.
      this.count += length + (length < total ? 1 : 0)
    }
    const rest = []
    for (let index = 8; index < extents.length; index += 8) {
      rest.push({ before: index * blocksPerExtent, list: extentList(extents.slice(index, index + 8)) })
    }
    return { fork: struct(80, [0, 8, bytes.length], [12, 4, total], [16, extentList(extents.slice(0, 8))]), rest }
  }

  storeFork(id, kind, bytes, blocksPerExtent) {
    const { fork, rest } = this.store(bytes, blocksPerExtent)
    for (const { before, list } of rest) {
      this.overflow.push({
        key: struct(12, [0, 2, 10], [2, 1, kind], [4, 4, id], [8, 4, before]),
        value: list,
        id,
        kind,
      })
    }
    return fork
  }
}

function catalogRecords(item, blocks, { blocksPerExtent }) {
  const { id, parent, name, type, flags = 0, xattrs = {}, uid = 501, gid = 20, mtime = HFS_TIME } = item
  const isFolder = type === 'directory'
  const { mode = type === 'file' ? 0o644 : 0o755, rawMode = mode | (mode > 0o7777 ? 0 : TYPE_BITS[type]) } = item
  const hasAttributes = Object.keys(xattrs).some(name => name !== FINDER_INFO && name !== RESOURCE_FORK)
  const value = struct(
    isFolder ? 88 : 248,
    [0, 2, isFolder ? 1 : 2],
    [2, 2, (isFolder ? 0 : 2) | (hasAttributes ? 4 : 0) | (item.isInChain ? 0x20 : 0)],
    [4, 4, item.childCount ?? 0],
    [8, 4, id],
    [12, 4, (item.birthtime ?? HFS_TIME) + SECONDS_FROM_1904_TO_1970],
    ...[16, 20, 24].map(offset => [offset, 4, mtime + SECONDS_FROM_1904_TO_1970]),
    [32, 4, uid],
    [36, 4, gid],
    [40, 1, (flags >> 16) & 0xff],
    [41, 1, flags & 0xff],
    [42, 2, rawMode],
    [44, 4, item.special ?? 1],
    [48, xattrs[FINDER_INFO] ?? (type === 'symlink' ? 'slnkrhap' : '')],
  )
  if (!isFolder) {
    item.firstBlock = blocks.count
    blocks.storeFork(id, 0, asBytes(item.data), blocksPerExtent).copy(value, 88)
    blocks.storeFork(id, 0xff, asBytes(xattrs[RESOURCE_FORK]), blocksPerExtent).copy(value, 168)
  }
  const thread = Buffer.concat([struct(8, [0, 2, isFolder ? 3 : 4], [4, 4, parent.id]), nameField(name)])
  const record = (id, name, value) => ({ id, name, key: withLength(struct(4, [0, 4, id]), nameField(name)), value })
  return [record(parent.id, name, value), record(id, '', thread)]
}

function attributeRecords({ id, xattrs = {} }, blocks, { blocksPerExtent }) {
  const names = Object.keys(xattrs).filter(name => name !== FINDER_INFO && name !== RESOURCE_FORK)
  return names.sort().flatMap(name => {
    const bytes = asBytes(xattrs[name])
    const key = before => withLength(struct(10, [2, 4, id], [6, 4, before]), nameField(name))
    if (bytes.length <= MAX_INLINE_SIZE) {
      return { key: key(0), value: struct(16 + bytes.length, [0, 4, 0x10], [12, 4, bytes.length], [16, bytes]) }
    }
    const { fork, rest } = blocks.store(bytes, blocksPerExtent)
    const continuations = rest.map(({ before, list }) => ({
      key: key(before),
      value: struct(72, [0, 4, 0x30], [8, list]),
    }))
    return [{ key: key(0), value: struct(88, [0, 4, 0x20], [8, fork]) }, ...continuations]
  })
}

/** Old HFS, with nothing in it but the inner volume. */
function wrap(volume) {
  const [blockSize, firstSector, firstBlock] = [4096, 5, 3]
  const blockCount = Math.ceil(volume.length / blockSize)
  const header = struct(
    512,
    [0, 'BD'],
    [18, 2, firstBlock + blockCount],
    [20, 4, blockSize],
    [28, 2, firstSector],
    [124, 'H+'],
    [126, 2, firstBlock],
    [128, 2, blockCount],
  )
  const start = 512 * firstSector + firstBlock * blockSize
  return struct(start + blockCount * blockSize + 1024, [1024, header], [start, volume])
}

/**
 * A bare volume. Files lie in the order of `entries`, which are
 * `{ path, type, data, mode, flags, xattrs, sameFileAs, uid, gid, mtime, birthtime, special, rawMode }`. A symlink's
 * target is its `data`, `sameFileAs` may name a directory, and a colon in a path is stored as a slash. Options:
 *
 * - `name`, `blockSize`, and `nodeSize` for all trees
 * - `blocksPerExtent` fragments files, attributes, and the catalog and attributes trees
 * - `recordsPerNode` makes deep trees, and `scatteredLeaves` a chain that jumps about
 * - `journal`, `'empty'` or `'dirty'`
 * - `caseSensitive` for HFSX, and `wrapper` for old HFS around the volume
 */
export function buildHfs(entries, options = {}) {
  const { name = 'Test', blockSize = 4096, nodeSize, blocksPerExtent, journal, caseSensitive, wrapper } = options
  const [information, log] = [Buffer.alloc(blockSize), Buffer.alloc(JOURNAL_SIZE)]
  const journalFiles = [
    { path: '.journal_info_block', data: information, mode: 0 },
    { path: '.journal', data: log, mode: 0 },
  ]
  const items = itemsOf(journal ? [...journalFiles, ...entries] : entries, name)
  for (const { parent } of items) parent.childCount = (parent.childCount ?? 0) + 1
  const blocks = new Blocks(blockSize)
  const catalog = items.flatMap(item => catalogRecords(item, blocks, options))
  const attributes = items.flatMap(item => attributeRecords(item, blocks, options))
  if (journal) {
    struct(52, [0, 4, 1], [36, 8, items[2].firstBlock * blockSize], [44, 8, JOURNAL_SIZE]).copy(information)
    struct(24, [0, 'JNLx'], [4, 4, 0x12345678], [8, 8, 512], [16, 8, journal === 'dirty' ? 1024 : 512]).copy(log)
  }

  // Near enough to Apple's table of case folding, in which NUL sorts last.
  for (const record of catalog) if (!caseSensitive) record.name = record.name.toLowerCase().replaceAll('\0', '\uffff')
  catalog.sort((left, right) => left.id - right.id || compare(left.name, right.name))
  const tree = (records, usualSize, settings) =>
    buildTree(records, { ...options, nodeSize: nodeSize ?? usualSize, flags: 6, ...settings })
  const catalogTree = tree(catalog, 4096, { maxKeyLength: 516, comparison: caseSensitive ? 0xbc : 0xcf })
  const catalogFork = blocks.storeFork(Id.catalog, 0, catalogTree, blocksPerExtent)
  const attributesTree = attributes.length > 0 ? tree(attributes, 8192, { maxKeyLength: 266 }) : Buffer.alloc(0)
  const attributesFork = blocks.storeFork(Id.attributes, 0, attributesTree, blocksPerExtent)
  blocks.overflow.sort((left, right) => left.id - right.id || left.kind - right.kind)
  const extentsFork = blocks.store(tree(blocks.overflow, 4096, { maxKeyLength: 10, flags: 2 })).fork

  const lastBlocks = Math.ceil(1024 / blockSize)
  const bitmapBlocks = Math.ceil((blocks.count + lastBlocks) / (8 * blockSize - 1))
  const blockCount = blocks.count + bitmapBlocks + lastBlocks
  const bitmapFork = blocks.store(bitmap(bitmapBlocks * blockSize, blockCount)).fork
  const folderCount = items.filter(({ type }) => type === 'directory').length
  const header = struct(
    512,
    [0, caseSensitive ? 'HX\0\x05' : 'H+\0\x04'],
    [4, 4, (journal === 'dirty' ? 0 : 0x100) | (journal ? 0x2000 : 0)],
    [8, journal ? 'HFSJ' : '10.0'],
    [12, 4, journal ? items[1].firstBlock : 0],
    ...[16, 20, 28].map(offset => [offset, 4, CREATED]),
    [32, 4, items.length - folderCount],
    [36, 4, folderCount - 1],
    [40, 4, blockSize],
    [44, 4, blockCount],
    [64, 4, Id.firstFree + items.length],
    ...[bitmapFork, extentsFork, catalogFork, attributesFork].map((fork, index) => [112 + 80 * index, fork]),
  )
  const size = blockCount * blockSize
  const volume = struct(size, [1024, header], [size - 1024, header])
  for (const [offset, bytes] of blocks.pieces) bytes.copy(volume, offset)
  return wrapper ? wrap(volume) : volume
}
