// The blocks, B-trees and object maps of the images that apfs.js builds.
import { createHash } from 'node:crypto'

export const TRANSACTION = 5
export const PHYSICAL = 0x40000000
export const EPHEMERAL = 0x80000000
export const TYPE = {
  ...{ container: 1, root: 2, node: 3, spaceManager: 5, objectMap: 11, checkpointMap: 12 },
  ...{ volume: 13, fileTree: 14, integrity: 30, extentTree: 31 },
}

const NODE_FLAG = { root: 1, leaf: 2, fixed: 4, hashed: 8, headerless: 16 }
const TREE_FLAG = { physical: 0x10, unaligned: 0x40, hashed: 0x80, headerless: 0x100 }
const MAP_FLAG = { deleted: 1, headerless: 8 }
const NODE_HEADER_SIZE = 56
const FOOTER_SIZE = 40

/** Writes `[offset, size, value]` fields, each a little-endian number or bytes, into `target` or that many zeros. */
export function struct(target, ...fields) {
  const bytes = typeof target === 'number' ? Buffer.alloc(target) : target
  for (const [offset, size, value] of fields) {
    if (typeof value === 'string' || value instanceof Uint8Array) Buffer.from(value).copy(bytes, offset, 0, size)
    else if (size === 8) bytes.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)), offset)
    else bytes.writeUIntLE(value, offset, size)
  }
  return bytes
}

export const longs = (...values) => struct(8 * values.length, ...values.map((value, index) => [8 * index, 8, value]))

/** Sets a block's Fletcher-64. */
export function setChecksum(block) {
  const modulus = 0xffffffff
  let [first, second] = [0, 0]
  for (let offset = 8; offset < block.length; offset += 4) {
    if ((first += block.readUInt32LE(offset)) >= modulus) first -= modulus
    if ((second += first) >= modulus) second -= modulus
  }
  const low = modulus - ((first + second) % modulus)
  return struct(block, [0, 4, low], [4, 4, modulus - ((first + low) % modulus)])
}

export class Image {
  blocks = []
  #nextId = 1026

  constructor({ blockSize = 4096, recordsPerNode = Infinity, oldVersions, newerVersions, reversed }) {
    Object.assign(this, { blockSize, recordsPerNode, oldVersions, newerVersions, reversed })
  }

  newId = () => this.#nextId++

  /** Stores bytes in as many blocks as they need, and returns the number of the first. */
  add(bytes) {
    const first = this.blocks.length
    for (let offset = 0; offset < bytes.length; offset += this.blockSize) {
      const part = bytes.subarray(offset, offset + this.blockSize)
      this.blocks.push(part.length === this.blockSize ? part : Buffer.concat([part], this.blockSize))
    }
    return first
  }

  object({ id, type, subtype = 0, transaction = TRANSACTION }, ...fields) {
    const header = [
      [8, 8, id],
      [16, 8, transaction],
      [24, 4, type >>> 0],
      [28, 4, subtype],
    ]
    return setChecksum(struct(this.blockSize, ...header, ...fields))
  }

  /** Splits a level's records into nodes, each with room for a root's footer. */
  #group(records, entrySize) {
    const room = this.blockSize - NODE_HEADER_SIZE - FOOTER_SIZE
    const groups = [[]]
    let used = 0
    for (const record of records) {
      const size = entrySize + record.key.length + record.value.length
      if (used + size > room || groups.at(-1).length >= this.recordsPerNode) {
        groups.push([])
        used = 0
      }
      groups.at(-1).push(record)
      used += size
    }
    return groups
  }

  #node(records, level, flags) {
    const block = Buffer.alloc(this.blockSize)
    const isFixed = flags & NODE_FLAG.fixed
    const tableLength = Math.max(records.length, 1) * (isFixed ? 4 : 8)
    const keysStart = NODE_HEADER_SIZE + tableLength
    const valuesEnd = this.blockSize - (flags & NODE_FLAG.root ? FOOTER_SIZE : 0)
    let [entry, keyOffset, valueOffset] = [NODE_HEADER_SIZE, 0, 0]
    for (const { key, value } of records) {
      valueOffset += value.length
      const fields = isFixed ? [keyOffset, valueOffset] : [keyOffset, key.length, valueOffset, value.length]
      for (const field of fields) entry = block.writeUInt16LE(field, entry)
      keyOffset += key.copy(block, keysStart + keyOffset)
      value.copy(block, valuesEnd - valueOffset)
    }
    const free = valuesEnd - valueOffset - keysStart - keyOffset
    struct(block, [32, 2, flags], [34, 2, level], [36, 4, records.length], [42, 2, tableLength])
    return struct(block, [44, 2, keyOffset], [46, 2, free], [48, 2, 0xffff], [52, 2, 0xffff])
  }

  /**
   * Stores sorted `{ key, value }` records, and returns the root's ID and hash. With `mappings` the tree is virtual and
   * its sizes vary, and its nodes are added to that list.
   */
  addTree(records, subtype, { mappings, sealed = false } = {}) {
    const rootId = mappings && this.newId()
    const treeFlags = mappings ? (sealed ? NODE_FLAG.hashed | NODE_FLAG.headerless : 0) : NODE_FLAG.fixed
    const recordCount = records.length
    for (let level = 0, nodeCount = 0; ; level++) {
      const groups = this.#group(records, mappings ? 8 : 4)
      const isRoot = groups.length === 1
      nodeCount += groups.length
      const store = group => {
        const flags = treeFlags | (isRoot ? NODE_FLAG.root : 0) | (level === 0 ? NODE_FLAG.leaf : 0)
        let node = this.#node(group, level, flags)
        if (isRoot) this.#footer(recordCount, nodeCount, mappings, sealed).copy(node, this.blockSize - FOOTER_SIZE)
        const id = mappings ? (isRoot ? rootId : this.newId()) : this.blocks.length
        const type = (isRoot ? TYPE.root : TYPE.node) | (mappings ? 0 : PHYSICAL)
        if (!sealed) node = this.object({ id, type, subtype }, [32, this.blockSize, node.subarray(32)])
        const block = this.add(node)
        mappings?.push({ id, block, flags: sealed ? MAP_FLAG.headerless : 0 })
        const hash = sealed && createHash('sha256').update(node).digest()
        return { id, hash, key: group[0]?.key, value: sealed ? Buffer.concat([longs(id - rootId), hash]) : longs(id) }
      }
      records = this.reversed ? groups.reverse().map(store).reverse() : groups.map(store)
      if (isRoot) return records[0]
    }
  }

  #footer(recordCount, nodeCount, isVirtual, sealed) {
    const sealedFlags = sealed ? TREE_FLAG.hashed | TREE_FLAG.headerless : 0
    const flags = isVirtual ? TREE_FLAG.unaligned | sealedFlags : TREE_FLAG.physical
    const [size, longestKey, longestValue] = isVirtual ? [0, 832, 3808] : [16, 16, 16]
    const footer = struct(FOOTER_SIZE, [0, 4, flags], [4, 4, this.blockSize], [8, 4, size], [12, 4, size])
    return struct(footer, [16, 4, longestKey], [20, 4, longestValue], [24, 8, recordCount], [32, 8, nodeCount])
  }

  /** Returns the map's block. The versions that a reader must pass over all lead to block 0. */
  addObjectMap(mappings) {
    const record = (id, transaction, flags, block) => ({
      key: longs(id, transaction),
      value: struct(16, [0, 4, flags], [4, 4, this.blockSize], [8, 8, block]),
    })
    const versionsOf = ({ id, block, flags = 0 }) => {
      const current = record(id, TRANSACTION, flags, block)
      const newer = this.newerVersions ? [record(id, TRANSACTION + 1, 0, 0)] : []
      const older = this.oldVersions ? [record(id, 1, 0, 0), record(id, 2, MAP_FLAG.deleted, 0)] : []
      return [...older, current, ...newer]
    }
    const records = mappings.toSorted((left, right) => left.id - right.id).flatMap(versionsOf)
    const root = this.addTree(records, TYPE.objectMap).id
    const header = { id: this.blocks.length, type: TYPE.objectMap | PHYSICAL }
    return this.add(this.object(header, [40, 4, TYPE.root | PHYSICAL], [44, 4, TYPE.root | PHYSICAL], [48, 8, root]))
  }
}
