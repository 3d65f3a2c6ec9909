// The XAT and ACL blobs. Each is a sequence of records, and each record starts with its own size as 4 bytes.
import { corrupt, invalidArgument } from '../errors.js'
import { checkLimit, type Limits } from '../limits.js'
import { toBuffer, type Bytes } from '../streams/bytes.js'

/** Extended attributes by their macOS names, without a `user.` prefix. */
export type ExtendedAttributes = Map<string, Uint8Array>

/** One entry of an access control list. The numbers are Apple's own, and are carried unchanged. */
export interface AccessEntry {
  /** Allow, deny and so on. */
  type: number
  /** Inheritance and other flags. */
  flags: bigint
  /** What is allowed or denied. */
  permissions: bigint
  /** The kind of `qualifier`: `'U'` a user name, `'G'` a group name, `'S'` a SID, `'I'` a UUID. */
  qualifierType: string
  /** The user or group that the entry applies to. */
  qualifier: string
}

const SIZE_SIZE = 4

// Offsets in an access entry, after its size.
const TYPE = 0
const FLAGS = 1
const PERMISSIONS = 9
const QUALIFIER_TYPE = 17
const QUALIFIER = 18

function* recordsIn(blob: Bytes, key: string, minSize: number): Iterable<Buffer> {
  const bytes = toBuffer(`An ${key} blob`, blob, { allowText: false })
  for (let start = 0, size; start < bytes.length; start += size) {
    const left = bytes.length - start
    size = left < SIZE_SIZE ? 0 : bytes.readUInt32LE(start)
    if (size < SIZE_SIZE + minSize || size > left) {
      throw corrupt(`An ${key} blob is damaged: a record declares ${size} bytes with ${left} remaining`)
    }
    yield bytes.subarray(start + SIZE_SIZE, start + size)
  }
}

/** Checks `limits.attributeCount` and returns the blob. Parsed records cost far more memory and time than raw bytes. */
export function withinLimits(blob: Buffer, limits: Limits, path: string): Buffer {
  let count = 0
  for (let start = 0; start + SIZE_SIZE <= blob.length; start += blob.readUInt32LE(start) || Infinity) {
    if (++count > limits.attributeCount)
      checkLimit(limits, 'attributeCount', count, `The number of attributes of ${path}`, { path })
  }
  return blob
}

function record(...parts: Uint8Array[]): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(SIZE_SIZE), ...parts])
  bytes.writeUInt32LE(bytes.length)
  return bytes
}

/** Parses a complete `XAT` blob. */
export function parseXAT(blob: Bytes): ExtendedAttributes {
  const attributes: ExtendedAttributes = new Map()
  for (const bytes of recordsIn(blob, 'XAT', 1)) {
    const nameEnd = bytes.indexOf(0)
    if (nameEnd < 0) throw corrupt('An XAT blob is damaged: an attribute name is not NUL-terminated')
    attributes.set(bytes.toString('utf8', 0, nameEnd), Buffer.from(bytes.subarray(nameEnd + 1)))
  }
  return attributes
}

/** Encodes an `XAT` blob, sorted by name as Apple does. Strings are encoded as UTF-8. */
export function encodeXAT(
  attributes: ReadonlyMap<string, Bytes | string> | Record<string, Bytes | string>,
): Buffer<ArrayBuffer> {
  const pairs = attributes instanceof Map ? [...(attributes as Map<string, unknown>)] : Object.entries(attributes)
  const records = pairs.map(([name, value]) => {
    if (!name || name.includes('\0'))
      throw invalidArgument('An extended attribute name must not be empty or contain NUL')
    return { name: Buffer.from(`${name}\0`), value: toBuffer(`The extended attribute ${name}`, value) }
  })
  records.sort((one, other) => one.name.compare(other.name))
  return Buffer.concat(records.map(({ name, value }) => record(name, value)))
}

/** Parses a complete `ACL` blob. */
export function parseACL(blob: Bytes): AccessEntry[] {
  return Array.from(recordsIn(blob, 'ACL', QUALIFIER), bytes => ({
    type: bytes.readUInt8(TYPE),
    flags: bytes.readBigUInt64LE(FLAGS),
    permissions: bytes.readBigUInt64LE(PERMISSIONS),
    qualifierType: bytes.toString('latin1', QUALIFIER_TYPE, QUALIFIER),
    qualifier: bytes.toString('utf8', QUALIFIER),
  }))
}

/** Encodes an `ACL` blob. */
export function encodeACL(entries: readonly AccessEntry[]): Buffer<ArrayBuffer> {
  const records = entries.map(({ type, flags, permissions, qualifierType, qualifier }) => {
    try {
      const fixed = Buffer.alloc(QUALIFIER)
      fixed.writeUInt8(type, TYPE)
      fixed.writeBigUInt64LE(BigInt(flags), FLAGS)
      fixed.writeBigUInt64LE(BigInt(permissions), PERMISSIONS)
      fixed.write(qualifierType, QUALIFIER_TYPE, 'latin1')
      return record(fixed, Buffer.from(qualifier))
    } catch (cause) {
      throw invalidArgument('An ACL entry must be { type, flags, permissions, qualifierType, qualifier }', { cause })
    }
  })
  return Buffer.concat(records)
}
