// A block table maps one partition's sectors to the chunks that hold them.
import { unsupported } from '../errors.js'
import { damaged, hex, isUnknownChecksum, readChecksum, readLong, readSectors } from './fields.js'
import type { Extent } from './trailer.js'

/** How a range of a disk is stored. `'zeros'` and `'unused'` take no space, and both read as zeros. */
export type DmgChunkKind = 'zeros' | 'raw' | 'unused' | 'adc' | 'zlib' | 'bzip2' | 'lzfse' | 'lzma'

const kinds = new Map<number, DmgChunkKind>([
  [0x00000000, 'zeros'],
  [0x00000001, 'raw'],
  [0x00000002, 'unused'],
  [0x80000004, 'adc'],
  [0x80000005, 'zlib'],
  [0x80000006, 'bzip2'],
  [0x80000007, 'lzfse'],
  [0x80000008, 'lzma'],
])
const COMMENT = 0x7ffffffe
const TERMINATOR = 0xffffffff

const VERSION = 1
const HEADER_SIZE = 204
const ENTRY_SIZE = 40

const header = { version: 4, firstSector: 8, sectorCount: 16, dataOffset: 24, checksum: 64, entryCount: 200 }
const entry = { sector: 8, sectorCount: 16, storedOffset: 24, storedLength: 32 }

export interface Chunk {
  kind: DmgChunkKind
  /** In decoded bytes. */
  size: number
  stored: Extent
}

export interface BlockTable {
  /** Where its chunks start on the disk. They follow each other with no gap. */
  offset: number
  size: number
  /** The CRC-32 of the decoded chunks, excluding unused ones. */
  checksum: number | undefined
  /** The table has a checksum of a type other than CRC-32. */
  hasUnknownChecksum: boolean
  /** Only those that have sectors. */
  chunks: Chunk[]
  /** The kinds of all entries, in the order of their first use. */
  chunkKinds: Set<DmgChunkKind>
}

const EMPTY_EXTENT: Extent = { offset: 0, length: 0 }

/** Apple numbers its codecs from 0x80000000, so a type just above the known ones is more likely new than damaged. */
const isCodecType = (type: number) => type >>> 8 === 0x800000

/** `index` names the table in messages. */
export function parseBlockTable(bytes: Buffer, index: number, dataFork: Extent): BlockTable {
  const bad = (why: string) => damaged(`the block table of partition ${index} ${why}`)
  if (bytes.length < HEADER_SIZE || bytes.toString('latin1', 0, 4) !== 'mish') throw bad('has no mish header')
  const version = bytes.readUInt32BE(header.version)
  if (version !== VERSION) throw bad(`has version ${version}, expected ${VERSION}`)
  const count = bytes.readUInt32BE(header.entryCount)
  const end = HEADER_SIZE + count * ENTRY_SIZE
  if (end > bytes.length) throw bad(`declares ${count} entries, but has only ${bytes.length} bytes`)
  const dataOffset = readLong(bytes, header.dataOffset)

  function chunkAt(at: number, type: number): Chunk {
    const kind = kinds.get(type)
    if (!kind && isCodecType(type)) throw unsupported(`The disk image uses an unknown compression, ${hex(type)}`)
    if (!kind) throw bad(`has an entry of unknown type ${hex(type)}`)
    const size = readSectors(bytes, at + entry.sectorCount)
    if (kind === 'zeros' || kind === 'unused') return { kind, size, stored: EMPTY_EXTENT }

    const start = dataOffset + readLong(bytes, at + entry.storedOffset)
    const length = readLong(bytes, at + entry.storedLength)
    if (start + length > dataFork.length) throw bad(`points past the image's ${dataFork.length} bytes of data`)
    if (kind === 'raw' && length !== size) throw bad(`has a raw chunk of ${size} bytes with a stored size of ${length}`)
    return { kind, size, stored: { offset: dataFork.offset + start, length } }
  }

  const chunks: Chunk[] = []
  const chunkKinds = new Set<DmgChunkKind>()
  let covered = 0
  for (let at = HEADER_SIZE; at < end; at += ENTRY_SIZE) {
    const type = bytes.readUInt32BE(at)
    if (type === TERMINATOR) break
    if (type === COMMENT) continue
    const chunk = chunkAt(at, type)
    const start = readSectors(bytes, at + entry.sector)
    if (start !== covered) throw bad(`has a chunk at byte ${start}, but the previous chunk ends at ${covered}`)
    chunkKinds.add(chunk.kind)
    if (chunk.size > 0) chunks.push(chunk)
    covered += chunk.size
  }

  const size = readSectors(bytes, header.sectorCount)
  if (covered !== size) throw bad(`has chunks for ${covered} of its ${size} bytes`)
  // A table that has slipped by a byte declares no sectors and no entries, and its partition would read as a gap.
  if (count === 0 && bytes.length >= end + ENTRY_SIZE) throw bad('declares 0 entries, but has more')
  const offset = readSectors(bytes, header.firstSector)
  const checksum = readChecksum(bytes, header.checksum)
  return { offset, size, checksum, hasUnknownChecksum: isUnknownChecksum(bytes, header.checksum), chunks, chunkKinds }
}
