import { corrupt } from '../../errors.js'
import type { LeafRecord } from './tree.js'

const MAX_NAME_LENGTH = 255
const scratch = Buffer.alloc(2 * MAX_NAME_LENGTH)

/** The name that ends a key: its length at `field`, which the key must hold, and then that many UTF-16 units. */
export function storedName({ node, key, value }: LeafRecord, field: number): string {
  const length = node.readUInt16BE(key + field)
  const start = key + field + 2
  const maxLength = Math.min((value - start) / 2, MAX_NAME_LENGTH)
  if (length > maxLength) throw corrupt(`An HFS+ name has ${length} characters, expected at most ${maxLength}`)
  for (let index = 0; index < length; index++) scratch.writeUInt16LE(node.readUInt16BE(start + 2 * index), 2 * index)
  return scratch.toString('utf16le', 0, 2 * length)
}

/** The name as macOS presents it to programs. POSIX names cannot contain a slash or a NUL. */
export const visibleName = (stored: string): string => stored.replaceAll('/', ':').replaceAll('\0', '\u2400')
