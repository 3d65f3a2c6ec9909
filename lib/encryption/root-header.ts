import { algorithmOf, formatOf, type Algorithm } from '../codecs/table.js'
import { corrupt, unsupported } from '../errors.js'
import { checkLimit, type Limits } from '../limits.js'
import { checksumNames, type SegmentChecksum } from './checksums.js'

export const ROOT_HEADER_SIZE = 48

const LZRAVEN_LETTER = 'm'

/** How the payload is split and stored. */
export interface Layout {
  /** Payload bytes in a full segment. */
  segmentSize: number
  segmentsPerCluster: number
  algorithm: Algorithm
  checksum: SegmentChecksum
}

export interface RootHeader extends Layout {
  /** The length of the payload. */
  rawSize: number
  /** The length of the archive, from its magic to the end of its padding. */
  containerSize: number
}

export function writeRootHeader(root: RootHeader): Buffer {
  const bytes = Buffer.alloc(ROOT_HEADER_SIZE)
  bytes.writeBigUInt64LE(BigInt(root.rawSize), 0)
  bytes.writeBigUInt64LE(BigInt(root.containerSize), 8)
  bytes.writeUInt32LE(root.segmentSize, 16)
  bytes.writeUInt32LE(root.segmentsPerCluster, 20)
  bytes.write(formatOf('segment', root.algorithm).letter, 24)
  bytes.writeUInt8(checksumNames.indexOf(root.checksum), 25)
  return bytes
}

/** `bytes` are authenticated, but their values are still untrusted. `prologueSize` is where the clusters start. */
export function parseRootHeader(bytes: Buffer, prologueSize: number, limits: Limits): RootHeader {
  const rawSize = Number(bytes.readBigUInt64LE(0))
  const containerSize = Number(bytes.readBigUInt64LE(8))
  const segmentSize = bytes.readUInt32LE(16)
  const segmentsPerCluster = bytes.readUInt32LE(20)

  const letter = bytes.toString('latin1', 24, 25)
  const algorithm = algorithmOf(letter)
  if (!algorithm) {
    const name = letter === LZRAVEN_LETTER ? 'LZRAVEN' : `the algorithm ${JSON.stringify(letter)}`
    throw unsupported(
      `The archive is compressed with ${name}, which is undocumented and not supported: repack it on a Mac`,
    )
  }
  const checksumNumber = bytes.readUInt8(25)
  const checksum = checksumNames[checksumNumber]
  if (!checksum) throw unsupported(`The archive has unknown checksum type ${checksumNumber}, expected 0 to 2`)

  const invalid = (why: string) => corrupt(`The archive's root header is invalid: ${why}`)
  if (!Number.isSafeInteger(rawSize) || !Number.isSafeInteger(containerSize)) throw invalid('a size is above 2^53')
  if (containerSize < prologueSize)
    throw invalid(`the archive size is ${containerSize}, less than the prologue's ${prologueSize} bytes`)
  if (segmentSize === 0 || segmentsPerCluster === 0)
    throw invalid('the segment size or the number of segments per cluster is 0')
  checkLimit(limits, 'segmentSize', segmentSize, 'The segment size of the archive')
  checkLimit(limits, 'segmentsPerCluster', segmentsPerCluster, 'The number of segments in a cluster')
  return { rawSize, containerSize, segmentSize, segmentsPerCluster, algorithm, checksum }
}
