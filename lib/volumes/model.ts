// What a file system's parser gives: a tree of nodes that says where all bytes lie, and has read none of the files'.
import type { ArchiveError } from '../errors.js'
import type { ByteString } from '../records/byte-string.js'
import type { Timespec } from '../records/fields.js'
import type { StageContext } from '../streams/context.js'
import type { RangeReader } from '../streams/random-access.js'

/** Bytes on the disk that the parser was given. With no `offset`, they are a hole. */
export interface Extent {
  offset: number | undefined
  length: number
}

/** Bytes that the metadata held, or extents whose lengths add up to exactly `size`. */
export type Fork = Buffer | { size: number; extents: Extent[] }

/** A file, a directory or anything else. The names of a hard link share one node. */
export interface Node {
  /** With the type bits. */
  mode: number
  uid?: number
  gid?: number
  /** BSD flags. With 0x20, the contents are in the attributes, compressed. */
  flags: number
  birthtime?: Timespec
  mtime?: Timespec
  /** For a device, its own number. */
  device?: number
  /** A file's data fork, or the target of a symbolic link with no terminator. */
  data?: Fork
  /** As macOS names them, with `com.apple.ResourceFork`, `com.apple.FinderInfo` and `com.apple.decmpfs`. */
  attributes?: Map<string, Fork>
  /** For a directory, without what macOS hides. Whoever walks the tree checks the names, and looks out for cycles. */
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
