// The work of archiving that any thread can run: examining files, reading small ones, and hashing large ones.
import fs, { type BigIntStats } from 'node:fs'
import { MiB } from '../limits.js'
import { allocate, release } from '../parallel/buffers.js'
import { toFailure, type Failure, type Result, type Task } from '../parallel/task.js'
import { encodeXAT } from '../records/attribute-blobs.js'
import { pathLike, toByteString, type ByteString } from '../records/byte-string.js'
import { Digests, type DigestValues } from '../records/digests.js'
import { encodeNumber, encodeString, encodeTime, timespecOfNanoseconds } from '../records/fields.js'
import { PERMISSION_BITS, type EntryType } from '../records/properties.js'
import { typeOfMode } from '../records/stat-fields.js'
import { inodeOf } from '../streams/same-file.js'
import { portableMode, withSlashes } from './portable.js'
import { locate } from './tree.js'
import { readXattrs } from './xattrs.js'

const { constants } = fs

/** If a file becomes a link or a fifo after it was examined, opening it must not follow the link or block. */
export const READ_FLAGS = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK

/** A small file is read or written in one piece, as part of a batch. A large one is streamed. */
export const isSmall = (size: number): boolean => size < 1 * MiB

/** The estimated time on a local disk, in milliseconds. */
export const diskTime = (files: number, bytes: number): number => files / 20 + bytes / 500_000

const DISK_BLOCK_SIZE = 512

/** Converts a device number to the macOS form: the major number above a 24-bit minor. Linux interleaves them. */
function appleDevice(device: bigint): bigint {
  if (process.platform !== 'linux') return BigInt.asUintN(32, device)
  return (((device >> 8n) & 0xfffn) << 24n) | (device & 0xffn) | ((device >> 12n) & 0xffff00n)
}

/** Encodes the wanted fields that come from `stat`, in Apple's order. They go between `LNK` and the digests. */
function fieldsOf(stats: BigIntStats, type: EntryType, wanted: ReadonlySet<string>): ByteString {
  const fields: ByteString[] = []
  const number = (key: string, value: number | bigint) => wanted.has(key) && fields.push(encodeNumber(key, value))
  if (type.endsWith('-device')) fields.push(encodeNumber('DEV', appleDevice(stats.rdev)))
  number('UID', Number(stats.uid))
  number('GID', Number(stats.gid))
  number('MOD', portableMode(Number(stats.mode) & PERMISSION_BITS, type))
  // Node cannot read BSD flags, and Apple writes the field even when there are none.
  number('FLG', 0)
  if (wanted.has('CTM') && stats.birthtimeNs > 0)
    fields.push(encodeTime('CTM', timespecOfNanoseconds(stats.birthtimeNs)))
  if (wanted.has('MTM')) fields.push(encodeTime('MTM', timespecOfNanoseconds(stats.mtimeNs)))
  number('INO', BigInt.asUintN(64, stats.ino))
  if (type === 'file') number('SIZ', Number(stats.size))
  if (type === 'file') number('DUZ', Number(stats.blocks) * DISK_BLOCK_SIZE)
  return fields.join('')
}

/** An entry's metadata from `lstat`. */
export interface Examined {
  type: EntryType
  /** 0 for anything but a file. */
  size: number
  /** The encoded fields from the link target up to the digests. */
  fields: ByteString
  /** Only set for a hard-linked file. */
  inode?: string
  /** Together with `size`, detects that a file was changed or replaced. */
  version: number
  isIgnored?: boolean
}

export const versionOf = ({ ino, mtimeNs }: BigIntStats): number => Number(BigInt.asUintN(52, mtimeNs * 31n + ino))

export interface FilesToExamine {
  root: ByteString
  paths: ByteString[]
  /** The paths that are followed if they are links. */
  followed: ByteString[]
  wanted: ReadonlySet<string>
  ignoredInodes: string[]
}

function examine(path: ByteString, { root, followed, wanted, ignoredInodes }: FilesToExamine): Examined {
  const location = locate(root, path)
  const stats = (followed.includes(path) ? fs.statSync : fs.lstatSync)(location, { bigint: true })
  const type = typeOfMode(Number(stats.mode)) ?? 'socket'
  const link = type === 'symlink' ? encodeString('LNK', withSlashes(fs.readlinkSync(location, 'latin1'))) : ''
  const size = type === 'file' ? Number(stats.size) : 0
  const examined: Examined = { type, size, fields: link + fieldsOf(stats, type, wanted), version: versionOf(stats) }
  if (type === 'file' && stats.nlink > 1) examined.inode = inodeOf(stats)
  if (ignoredInodes.length > 0 && ignoredInodes.includes(inodeOf(stats))) examined.isIgnored = true
  return examined
}

function orFailure<Value>(work: () => Value): Value | { failure: Failure } {
  try {
    return work()
  } catch (error) {
    return { failure: toFailure(error) }
  }
}

export const examineFiles: Task<FilesToExamine, { entries: (Examined | { failure: Failure })[] }> = {
  name: 'examineFiles',
  expectedTime: ({ paths }) => diskTime(paths.length, 0),
  run: (_input, files) => ({ entries: files.paths.map(path => orFailure(() => examine(path, files))) }),
}

export interface FilesToRead {
  root: ByteString
  paths: ByteString[]
  /** For each path, the bytes to read, or -1 for none. They go into the output back to back. */
  sizes: number[]
  wanted: ReadonlySet<string>
}

/** What was read for an entry besides its data. For most entries it is empty. */
export interface Read {
  xattrs?: ByteString
  /** The attributes that were left out, each with the reason. */
  unreadable?: string[]
  digests?: DigestValues
  /** The file's size changed after it was examined. */
  change?: 'grew' | 'shrank'
  failure?: Failure
}

/** Tries to read `size` + 1 bytes, to detect growth, and returns the number read. */
function readInto(output: Buffer, start: number, size: number, location: string | Buffer): number {
  const descriptor = fs.openSync(location, READ_FLAGS)
  try {
    let length = 0
    for (let count = -1; count !== 0 && (length < size || count < 0); length += count) {
      count = fs.readSync(descriptor, output, start + length, size + 1 - length, null)
    }
    return length
  } finally {
    fs.closeSync(descriptor)
  }
}

function read(location: string | Buffer, size: number, wanted: ReadonlySet<string>, output: Buffer, start: number) {
  const result: Read = {}
  const onUnreadable = (name: string, { message }: Error) => (result.unreadable ??= []).push(`${name}: ${message}`)
  const attributes = wanted.has('XAT') ? readXattrs(location, onUnreadable) : undefined
  if (attributes?.size) result.xattrs = toByteString(encodeXAT(attributes))
  if (size < 0) return result
  const length = readInto(output, start, size, location)
  if (length !== size) result.change = length > size ? 'grew' : 'shrank'
  const digests = new Digests(wanted)
  if (!digests.isEmpty) result.digests = digests.update(output.subarray(start, start + size)).values()
  return result
}

/** The output needs one byte more than the sizes add up to. */
export const readFiles: Task<FilesToRead, Result & { entries: Read[] }> = {
  name: 'readFiles',
  expectedTime: ({ paths }) => diskTime(paths.length, 0),
  run(_input, { root, paths, sizes, wanted }, output) {
    let end = 0
    const entries = paths.map((path, index) => {
      const size = sizes[index] as number
      const start = end
      end += Math.max(size, 0)
      return orFailure(() => read(locate(root, path), size, wanted, output, start))
    })
    return { bytes: output.subarray(0, end), entries }
  },
}

export interface FileToHash {
  location: ByteString
  /** Only this many bytes are hashed. */
  size: number
  keys: string[]
}

/** There are no digests for a file that is shorter than `size`. */
export const hashFile: Task<FileToHash, { digests?: DigestValues }> = {
  name: 'hashFile',
  expectedTime: ({ size, keys }) => diskTime(1, size * keys.length),
  run(_input, { location, size, keys }) {
    const digests = new Digests(new Set(keys))
    const descriptor = fs.openSync(pathLike(location), READ_FLAGS)
    const chunk = allocate(Math.min(size, 1 * MiB))
    try {
      for (let count; size > 0; size -= count) {
        count = fs.readSync(descriptor, chunk, 0, Math.min(size, chunk.length), null)
        if (count === 0) return {}
        digests.update(chunk.subarray(0, count))
      }
      return { digests: digests.values() }
    } finally {
      release(chunk)
      fs.closeSync(descriptor)
    }
  },
}
