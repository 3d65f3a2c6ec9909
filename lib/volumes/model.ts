// The output of a file system parser: a tree of nodes that locates each file's data without reading it.
import type { ArchiveError } from '../errors.js'
import type { ByteString } from '../records/byte-string.js'
import type { Timespec } from '../records/fields.js'
import type { StageContext } from '../streams/context.js'
import type { RangeReader } from '../streams/random-access.js'

/** A byte range of the partition. Without an `offset`, it is a hole. */
export interface Extent {
  offset: number | undefined
  length: number
}

/** Bytes stored inline in the metadata, or extents whose lengths add up to exactly `size`. */
export type Fork = Buffer | { size: number; extents: Extent[] }

/** A file, a directory or anything else. The names of a hard link share one node. */
export interface Node {
  /** Includes the file type bits. */
  mode: number
  uid?: number
  gid?: number
  /** BSD flags. With 0x20, the contents are in the attributes, compressed. */
  flags: number
  birthtime?: Timespec
  mtime?: Timespec
  /** The device number, for a device node. */
  device?: number
  /** A file's data fork, or the target of a symbolic link with no terminator. */
  data?: Fork
  /** As macOS names them, with `com.apple.ResourceFork`, `com.apple.FinderInfo` and `com.apple.decmpfs`. */
  attributes?: Map<string, Fork>
  /** For a directory, without what macOS hides. The caller must validate names and detect cycles. */
  children?: { name: ByteString; node: Node }[]
}

export interface Volume {
  name: string
  /** Why `readTree` will fail, if that is known already. */
  problem?: ArchiveError
  /** Reads the metadata, and returns the root directory. */
  readTree: () => Promise<Node>
}

export interface FileSystem {
  name: 'HFS+' | 'APFS'
  /** `head` is the first 2 KiB of a partition, or all of a shorter one. */
  recognises(head: Buffer): boolean
  /** `disk` is one partition. Its reads are cached, and end when `context` stops. */
  volumesOn(disk: RangeReader, context: StageContext): Promise<Volume[]>
}
