// A cluster is a header and then its segments. The header has the same size however few rows are in use:
//
//   table (encrypted rows of raw size, stored size, checksum) | link to what follows | a MAC for each row
import { randomFillSync } from 'node:crypto'
import { ArchiveError, corrupt } from '../errors.js'
import { checksums } from './checksums.js'
import { MAC_SIZE } from './data-key.js'
import { headerKey, type ClusterSecret, type KeySchedule } from './key-schedule.js'
import type { Layout, RootHeader } from './root-header.js'

const SIZES_IN_ROW = 8

/** One segment's entry in a cluster header. */
export interface Row {
  rawSize: number
  /** Equal to `rawSize` if, and only if, the segment is not compressed. */
  storedSize: number
  checksum: Uint8Array
  mac: Uint8Array
}

export interface Segment extends Row {
  secret: ClusterSecret
  /** The segment's index in its cluster. */
  row: number
  /** The offset of its stored bytes in the archive. */
  offset: number
  /** The offset of its plaintext in the payload. */
  start: number
}

/** A link in the MAC chain. It points to a cluster, or to the padding once `start` equals the payload size. */
export interface Link {
  index: number
  offset: number
  /** The number of payload bytes before it. */
  start: number
  /** The MAC of the cluster header, or of the padding. */
  mac: Uint8Array
}

const rowSize = (layout: Layout) => SIZES_IN_ROW + checksums[layout.checksum].size
const tableSize = (layout: Layout) => layout.segmentsPerCluster * rowSize(layout)
const macOffset = (layout: Layout, row: number) => tableSize(layout) + MAC_SIZE + row * MAC_SIZE

export const clusterHeaderSize = (layout: Layout): number => macOffset(layout, layout.segmentsPerCluster)

/** Unused rows are zeros, and unused MACs are random, so that they do not show how many segments there are. */
export function blankClusterHeader(layout: Layout): Buffer {
  return randomFillSync(Buffer.alloc(clusterHeaderSize(layout)), tableSize(layout))
}

export function writeRow(
  header: Buffer,
  layout: Layout,
  row: number,
  { rawSize, storedSize, checksum, mac }: Row,
): void {
  const offset = row * rowSize(layout)
  header.writeUInt32LE(rawSize, offset)
  header.writeUInt32LE(storedSize, offset + 4)
  header.set(checksum, offset + SIZES_IN_ROW)
  header.set(mac, macOffset(layout, row))
}

/** Encrypts and links a header in place. Returns its MAC, to be stored in the previous header or the prologue. */
export function sealClusterHeader(header: Buffer, layout: Layout, secret: ClusterSecret, nextLink: Buffer): Buffer {
  const key = headerKey(secret)
  const table = header.subarray(0, tableSize(layout))
  header.set(nextLink, table.length)
  return key.mac(key.crypt(table, table), header.subarray(table.length))
}

export function authenticationFailed(what: string, offset: number): ArchiveError {
  const message = `${what} at offset ${offset} failed authentication: the archive is damaged or has been modified`
  return new ArchiveError('AAR_AUTHENTICATION_FAILED', message, { offset })
}

/** Copies, because a view would send the entire header to a worker, or keep it in memory. */
const copyOf = (bytes: Buffer, offset: number, length: number) =>
  new Uint8Array(bytes.subarray(offset, offset + length))

/** Authenticates the header that `link` points to, which `read` fetches, and lists the segments in use. */
export async function openCluster(
  { root, keys }: { root: RootHeader; keys: KeySchedule },
  link: Link,
  read: (length: number, what: string) => Promise<Buffer>,
): Promise<{ segments: Segment[]; next: Link }> {
  const invalid = (why: string) => corrupt(`Cluster ${link.index} of the archive is invalid: ${why}`, link)
  let offset = link.offset + clusterHeaderSize(root)
  if (offset > root.containerSize) throw invalid('its header extends past the end of the archive')

  const header = await read(clusterHeaderSize(root), 'the header of a cluster')
  const secret = keys.clusterSecret(link.index)
  const key = headerKey(secret)
  const stored = header.subarray(0, tableSize(root))
  if (!key.verifies(link.mac, stored, header.subarray(stored.length))) {
    throw authenticationFailed('The cluster header', link.offset)
  }

  const table = key.crypt(stored)
  const segments: Segment[] = []
  let { start } = link
  for (let row = 0; row < root.segmentsPerCluster && start < root.rawSize; row++) {
    const rawSize = table.readUInt32LE(row * rowSize(root))
    const storedSize = table.readUInt32LE(row * rowSize(root) + 4)
    // A short segment may come anywhere, since an append may have left one.
    const maxSize = Math.min(root.segmentSize, root.rawSize - start)
    if (rawSize > maxSize) throw invalid(`a segment has ${rawSize} bytes, expected at most ${maxSize}`)
    if (storedSize === 0 || storedSize > rawSize || (root.algorithm === 'none' && storedSize < rawSize)) {
      throw invalid(`a segment of ${rawSize} bytes has an invalid stored size of ${storedSize}`)
    }
    if (offset + storedSize > root.containerSize) throw invalid('a segment extends past the end of the archive')

    const checksum = copyOf(table, row * rowSize(root) + SIZES_IN_ROW, checksums[root.checksum].size)
    const mac = copyOf(header, macOffset(root, row), MAC_SIZE)
    segments.push({ rawSize, storedSize, checksum, mac, secret, row, offset, start })
    offset += storedSize
    start += rawSize
  }
  return { segments, next: { index: link.index + 1, offset, start, mac: copyOf(header, stored.length, MAC_SIZE) } }
}
