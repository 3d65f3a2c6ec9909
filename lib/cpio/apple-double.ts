// cpio cannot store attributes, so those of dir/name are stored in a file dir/._name. Its numbers are big-endian.
import { checkLimit, type Limits } from '../limits.js'
import type { ExtendedAttributes } from '../records/attribute-blobs.js'

const MAGIC = Buffer.from('0005160700020000', 'hex')
const ENTRY_COUNT = 24
const ENTRIES = 26
const ENTRY_SIZE = 12
const RESOURCE_FORK_ID = 2
const FINDER_INFO_ID = 9
const FINDER_INFO_SIZE = 32

// Offsets from the start of the Finder information, which the other attributes follow.
const ATTR_MAGIC = 34
const ATTR_COUNT = 68
const ATTR_RECORDS = 70
// Offsets in a record, after its value's offset and length.
const NAME_LENGTH = 10
const NAME = 11

export const isAppleDouble = (bytes: Buffer): boolean => bytes.subarray(0, MAGIC.length).equals(MAGIC)

/** Returns the readable attributes, and whether all of them were readable. */
export function parseAppleDouble(bytes: Buffer, limits: Limits): { attributes: ExtendedAttributes; isIntact: boolean } {
  const attributes: ExtendedAttributes = new Map()
  let isIntact = true
  // Values may overlap, so their total size is limited to the size of the file.
  let budget = bytes.length

  /** Adds the value whose offset and length are at `position`. */
  function add(name: string, position: number, length = bytes.readUInt32BE(position + 4)): void {
    const start = bytes.readUInt32BE(position)
    const fits =
      name !== '' && !name.includes('\0') && (length === 0 || start + length <= bytes.length) && length <= budget
    if (fits) attributes.set(name, bytes.subarray(start, start + length))
    if (fits) budget -= length
    else isIntact = false
  }

  function addOthers(start: number): void {
    if (bytes.toString('latin1', start + ATTR_MAGIC, start + ATTR_MAGIC + 4) !== 'ATTR') return void (isIntact = false)
    const count = bytes.readUInt16BE(start + ATTR_COUNT)
    for (let index = 0, record = start + ATTR_RECORDS; index < count; index++) {
      const end = record + NAME + bytes.readUInt8(record + NAME_LENGTH)
      add(bytes.toString('utf8', record + NAME, end - 1), record)
      record = 4 * Math.ceil(end / 4)
    }
  }

  try {
    const ids = new Set<number>()
    for (let index = 0; index < bytes.readUInt16BE(ENTRY_COUNT); index++) {
      const entry = ENTRIES + index * ENTRY_SIZE
      const [id, start, length] = [0, 4, 8].map(offset => bytes.readUInt32BE(entry + offset)) as [
        number,
        number,
        number,
      ]
      if (ids.has(id) || length === 0) continue
      ids.add(id)
      if (id === RESOURCE_FORK_ID) add('com.apple.ResourceFork', entry + 4)
      if (id !== FINDER_INFO_ID) continue
      const info = bytes.subarray(start, start + FINDER_INFO_SIZE)
      if (info.length < FINDER_INFO_SIZE || info.some(Boolean)) add('com.apple.FinderInfo', entry + 4, FINDER_INFO_SIZE)
      if (length > FINDER_INFO_SIZE) addOthers(start)
    }
  } catch {
    // A read ran past the end.
    isIntact = false
  }
  checkLimit(limits, 'attributeCount', attributes.size, 'The number of attributes in an AppleDouble file')
  return { attributes, isIntact }
}
