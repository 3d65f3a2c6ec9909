// The last 512 bytes of a disk image, which say where everything else is.
import { signatureOf } from '../compression/signatures.js'
import { ArchiveError, unsupported } from '../errors.js'
import { damaged, readChecksum, readLong, readSectors } from './fields.js'

export const TRAILER_SIZE = 512
export const HEAD_SIZE = 8

const VERSION = 4

const at = {
  version: 4,
  trailerSize: 8,
  dataForkOffset: 24,
  resourceForkLength: 48,
  segmentNumber: 56,
  segmentCount: 60,
  dataForkChecksum: 80,
  propertyListOffset: 216,
  masterChecksum: 352,
  sectorCount: 492,
}

/** A byte range of the image file. */
export interface Extent {
  offset: number
  length: number
}

export interface Trailer {
  /** The stored chunks. */
  dataFork: Extent & { checksum: number | undefined }
  propertyList: Extent
  /** Covers the checksums of the block tables. */
  masterChecksum: number | undefined
  diskSize: number
}

export function unsupportedImage(kind: string): ArchiveError {
  return unsupported(`This is ${kind}, which cannot be read: on a Mac, use hdiutil convert to make a plain image`)
}

/** A sparse bundle is a directory, so it can only be detected by its name. */
export function refuseSparseBundle(source: unknown): void {
  if (typeof source === 'string' && /\.sparsebundle[\\/]*$/i.test(source)) throw unsupportedImage('a sparse bundle')
}

const isEncrypted = (start: string, end: string) => start.startsWith('encrcdsa') || end.endsWith('cdsaencr')

/** Whether a file with these first and last bytes is a disk image of any kind. */
export function isDiskImage(head: Buffer, tail: Buffer): boolean {
  const [start, end] = [head.toString('latin1'), tail.toString('latin1')]
  return (tail.length === TRAILER_SIZE && end.startsWith('koly')) || isEncrypted(start, end) || start.startsWith('sprs')
}

/** Throws unless a file with these first and last bytes is a disk image of the kind that has a trailer. */
export function identify(head: Buffer, tail: Buffer): void {
  const start = head.toString('latin1')
  const end = tail.toString('latin1')
  if (isEncrypted(start, end)) throw unsupportedImage('an encrypted disk image in a version other than 2')

  // An archive that stores a disk image as its last entry ends in that image's trailer.
  const isArchive = ['archive', 'pbz'].includes(signatureOf(head) ?? '')
  if (!isArchive && tail.length === TRAILER_SIZE && end.startsWith('koly')) return

  if (start.startsWith('sprs')) throw unsupportedImage('a sparse disk image')
  const found = isArchive
    ? 'this is an Apple Archive or its pbz blocks'
    : 'this does not end in a koly trailer: it is truncated, already a raw disk, or another format'
  throw new ArchiveError('AAR_UNKNOWN_FORMAT', `Expected a disk image, but ${found}`)
}

/** `offset` is the trailer's position in the file. */
export function parseTrailer(bytes: Buffer, offset: number): Trailer {
  function extent(what: string, field: number): Extent {
    const found = { offset: readLong(bytes, field), length: readLong(bytes, field + 8) }
    if (found.offset + found.length <= offset) return found
    throw damaged(`its ${what} ends at ${found.offset + found.length}, past the trailer at ${offset}`, { offset })
  }

  const version = bytes.readUInt32BE(at.version)
  if (version !== VERSION) throw unsupported(`Unsupported disk image version ${version}, expected ${VERSION}`)
  const size = bytes.readUInt32BE(at.trailerSize)
  if (size !== TRAILER_SIZE) throw damaged(`its trailer declares ${size} bytes, expected ${TRAILER_SIZE}`, { offset })
  const segments = bytes.readUInt32BE(at.segmentCount)
  if (segments > 1) {
    throw unsupportedImage(`part ${bytes.readUInt32BE(at.segmentNumber)} of ${segments} of a segmented disk image`)
  }

  const propertyList = extent('property list', at.propertyListOffset)
  if (propertyList.length === 0) {
    if (readLong(bytes, at.resourceForkLength) === 0) throw damaged('it has no property list', { offset })
    throw unsupportedImage('an old disk image with its tables in a resource fork')
  }
  const diskSize = readSectors(bytes, at.sectorCount)
  if (!Number.isSafeInteger(diskSize))
    throw damaged(`it declares a disk of ${diskSize} bytes, expected less than 2^53`, { offset })

  return {
    dataFork: { ...extent('data', at.dataForkOffset), checksum: readChecksum(bytes, at.dataForkChecksum) },
    propertyList,
    masterChecksum: readChecksum(bytes, at.masterChecksum),
    diskSize,
  }
}
