// The layouts of the file-system tree's records. Each parser checks the lengths, and keeps no view of the block.
import type { ByteString } from '../../records/byte-string.js'
import { timespecOfNanoseconds, type Timespec } from '../../records/fields.js'
import type { Node } from '../model.js'
import type { TreeRecord } from './b-tree.js'
import type { StreamReference } from './data-streams.js'
import { damaged, readId, readLength, readLong, type Id } from './fields.js'

export const RECORD_TYPE = { inode: 3, attribute: 4, extent: 8, directoryEntry: 9 }

/** Every key starts with an ID, which has the record's type in its top four bits. */
const KEY = { id: 0, typeByte: 7, rest: 8 }

const INODE = { streamId: 8, birthtime: 16, mtime: 24, flags: 68, uid: 72, gid: 76, mode: 80, size: 92 }
const EXTENDED_FIELDS = { count: 92, descriptors: 96 }
const DESCRIPTOR = { type: 0, length: 2, size: 4 }
const STREAM_FIELD = 8
const DEVICE_FIELD = 14
const FIELD_ALIGNMENT = 8

const ATTRIBUTE = { flags: 0, length: 2, data: 4 }
const IS_IN_STREAM = 1
const IS_INLINE = 2
const STREAM_REFERENCE = { id: 0, streamSize: 8, size: 16 }

const EXTENT_KEY = { start: 8, size: 16 }
const EXTENT = { length: 0, block: 8, size: 16 }

const DIRECTORY_ENTRY = { inode: 0, size: 18 }
const HASHED_NAME_LENGTH_MASK = 0x3ff

export const typeOf = ({ block, key }: TreeRecord): number => block.view.getUint8(key + KEY.typeByte) >> 4

export const idOf = ({ block, key }: TreeRecord): Id => readId(block.view, key + KEY.id)

const malformed = (record: TreeRecord, why: string) =>
  damaged(`a record of ID ${idOf(record)}, in block ${record.block.number}, ${why}`)

function checkLengths(record: TreeRecord, keyLength: number, valueLength: number): void {
  if (record.keyLength < keyLength || record.valueLength < valueLength) throw malformed(record, 'is too short')
}

/** The files of an image often have the same timestamp, so the last one is reused. */
let lastTime = { total: 0n, time: timespecOfNanoseconds(0n) }

/** Signed, so that a time before 1970 is not read as one five centuries ahead. */
function readTime(view: DataView, offset: number): Timespec {
  const total = view.getBigInt64(offset, true)
  if (total !== lastTime.total) lastTime = { total, time: timespecOfNanoseconds(total) }
  return lastTime.time
}

/** Fills in `node`, and returns the stream of its contents. */
export function parseInode(record: TreeRecord, node: Node): StreamReference {
  checkLengths(record, KEY.rest, INODE.size)
  const { block, value, valueLength } = record
  const { view } = block
  node.mode = view.getUint16(value + INODE.mode, true)
  node.uid = view.getUint32(value + INODE.uid, true)
  node.gid = view.getUint32(value + INODE.gid, true)
  node.flags = view.getUint32(value + INODE.flags, true)
  node.birthtime = readTime(view, value + INODE.birthtime)
  node.mtime = readTime(view, value + INODE.mtime)
  const stream = { id: readId(view, value + INODE.streamId), size: 0 }
  if (valueLength === INODE.size) return stream

  checkLengths(record, KEY.rest, EXTENDED_FIELDS.descriptors)
  const dataStart = EXTENDED_FIELDS.descriptors + view.getUint16(value + EXTENDED_FIELDS.count, true) * DESCRIPTOR.size
  checkLengths(record, KEY.rest, dataStart)
  let data = dataStart
  for (let descriptor = EXTENDED_FIELDS.descriptors; descriptor < dataStart; descriptor += DESCRIPTOR.size) {
    const type = view.getUint8(value + descriptor + DESCRIPTOR.type)
    const length = view.getUint16(value + descriptor + DESCRIPTOR.length, true)
    if (type === STREAM_FIELD) {
      checkLengths(record, KEY.rest, data + 8)
      stream.size = readLong(view, value + data)
    } else if (type === DEVICE_FIELD) {
      checkLengths(record, KEY.rest, data + 4)
      node.device = view.getUint32(value + data, true)
    }
    data += Math.ceil(length / FIELD_ALIGNMENT) * FIELD_ALIGNMENT
  }
  return stream
}

/** The name in a key, without its final NUL. */
function readName(record: TreeRecord, isHashed: boolean, encoding: 'latin1' | 'utf8'): string {
  const { block, key } = record
  const start = KEY.rest + (isHashed ? 4 : 2)
  checkLengths(record, start, 0)
  const field = block.view.getUint16(key + KEY.rest, true)
  const length = isHashed ? field & HASHED_NAME_LENGTH_MASK : field
  checkLengths(record, start + length, 0)
  const end = key + start + length - 1
  if (length === 0 || block.bytes[end] !== 0) throw malformed(record, 'has a name with no terminator')
  return block.bytes.toString(encoding, key + start, end)
}

export function parseDirectoryEntry(record: TreeRecord, isHashed: boolean): { name: ByteString; inode: Id } {
  checkLengths(record, KEY.rest, DIRECTORY_ENTRY.size)
  const inode = readId(record.block.view, record.value + DIRECTORY_ENTRY.inode)
  return { name: readName(record, isHashed, 'latin1'), inode }
}

export function parseAttribute(record: TreeRecord): { name: string; contents: Buffer | StreamReference } {
  const name = readName(record, false, 'utf8')
  const { bytes, view } = record.block
  checkLengths(record, KEY.rest, ATTRIBUTE.data)
  const data = record.value + ATTRIBUTE.data
  const storage = view.getUint16(record.value + ATTRIBUTE.flags, true) & (IS_IN_STREAM | IS_INLINE)
  if (storage === IS_INLINE) {
    const length = view.getUint16(record.value + ATTRIBUTE.length, true)
    checkLengths(record, KEY.rest, ATTRIBUTE.data + length)
    return { name, contents: Buffer.from(bytes.subarray(data, data + length)) }
  }
  if (storage !== IS_IN_STREAM) throw malformed(record, 'does not say where its attribute is stored')
  checkLengths(record, KEY.rest, ATTRIBUTE.data + STREAM_REFERENCE.size)
  const id = readId(view, data + STREAM_REFERENCE.id)
  return { name, contents: { id, size: readLong(view, data + STREAM_REFERENCE.streamSize) } }
}

/** The records of a sealed volume's extent tree have these fields in the same places. */
export function parseExtent(record: TreeRecord): { start: number; length: number; block: number } {
  checkLengths(record, EXTENT_KEY.size, EXTENT.size)
  const { view } = record.block
  return {
    start: readLong(view, record.key + EXTENT_KEY.start),
    length: readLength(view, record.value + EXTENT.length),
    block: readLong(view, record.value + EXTENT.block),
  }
}
