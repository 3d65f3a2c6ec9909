// The volume header, and the header of old HFS that may be wrapped around it. All of HFS+ is big-endian.
import { corrupt, unsupported } from '../../errors.js'
import { readExactly, type RangeReader } from '../../streams/random-access.js'

const HEADER_OFFSET = 1024
const SECTOR_SIZE = 512

const Field = {
  version: 2,
  attributes: 4,
  journalBlock: 12,
  created: 16,
  blockSize: 40,
  blockCount: 44,
  extentsFork: 192,
  catalogFork: 272,
  attributesFork: 352,
} as const
const OldField = { blockSize: 20, firstSector: 28, innerSignature: 124, innerFirstBlock: 126 } as const

const UNMOUNTED_CLEANLY = 0x100
const HAS_JOURNAL = 0x2000

export interface Header {
  /** Where block 0 is on the disk. */
  start: number
  blockSize: number
  blockCount: number
  /** As stored. */
  created: number
  wasUnmountedCleanly: boolean
  /** The block that describes the journal, if there is one. */
  journalBlock: number | undefined
  /** Each starts with the description of that tree's fork. */
  forks: Record<'extents' | 'catalog' | 'attributes', Buffer>
}

const signatureAt = (bytes: Buffer, offset: number) => bytes.toString('latin1', offset, offset + 2)

// Two letters alone would be found in one of every few thousand unrelated files, so each test looks at a second field.
function isPlusHeader(bytes: Buffer): boolean {
  return ['H+', 'HX'].includes(signatureAt(bytes, 0)) && [4, 5].includes(bytes.readUInt16BE(Field.version))
}

function isOldHeader(bytes: Buffer): boolean {
  const blockSize = bytes.readUInt32BE(OldField.blockSize)
  return signatureAt(bytes, 0) === 'BD' && blockSize > 0 && blockSize % SECTOR_SIZE === 0
}

export function hasHeader(head: Buffer): boolean {
  const bytes = head.subarray(HEADER_OFFSET)
  return bytes.length >= SECTOR_SIZE && (isPlusHeader(bytes) || isOldHeader(bytes))
}

function startInsideWrapper(wrapper: Buffer): number {
  if (signatureAt(wrapper, OldField.innerSignature) !== 'H+') {
    throw unsupported('The volume is HFS (Mac OS Standard), which is not supported: only HFS+ and APFS are')
  }
  const firstBlock = wrapper.readUInt16BE(OldField.innerFirstBlock)
  return (
    SECTOR_SIZE * wrapper.readUInt16BE(OldField.firstSector) + firstBlock * wrapper.readUInt32BE(OldField.blockSize)
  )
}

export async function readHeader(disk: RangeReader): Promise<Header> {
  const readAt = (start: number) => readExactly(disk, start + HEADER_OFFSET, SECTOR_SIZE, 'an HFS+ volume header')
  const outer = await readAt(0)
  const start = isOldHeader(outer) ? startInsideWrapper(outer) : 0
  const bytes = Buffer.from(start === 0 ? outer : await readAt(start))
  if (!isPlusHeader(bytes)) throw corrupt(`There is no HFS+ volume header at byte ${start + HEADER_OFFSET}`)

  const blockSize = bytes.readUInt32BE(Field.blockSize)
  if (blockSize < SECTOR_SIZE || !Number.isInteger(Math.log2(blockSize))) {
    throw corrupt(`The HFS+ block size is ${blockSize}, not a power of two of ${SECTOR_SIZE} or more`)
  }
  const attributes = bytes.readUInt32BE(Field.attributes)
  return {
    start,
    blockSize,
    blockCount: bytes.readUInt32BE(Field.blockCount),
    created: bytes.readUInt32BE(Field.created),
    wasUnmountedCleanly: (attributes & UNMOUNTED_CLEANLY) !== 0,
    journalBlock: attributes & HAS_JOURNAL ? bytes.readUInt32BE(Field.journalBlock) : undefined,
    forks: {
      extents: bytes.subarray(Field.extentsFork),
      catalog: bytes.subarray(Field.catalogFork),
      attributes: bytes.subarray(Field.attributesFork),
    },
  }
}
