import { createHash } from 'node:crypto'
import { murmur64 } from '../codecs/murmur.js'

/** The checksum of each segment's plaintext, stored in addition to its MAC. */
export type SegmentChecksum = 'none' | 'murmur64' | 'sha256'

/** Indexed by the checksum number in the root header. */
export const checksumNames: readonly SegmentChecksum[] = ['none', 'murmur64', 'sha256']

export const checksums: Record<SegmentChecksum, { size: number; of(bytes: Uint8Array): Buffer }> = {
  none: { size: 0, of: () => Buffer.alloc(0) },
  murmur64: { size: 8, of: murmur64 },
  sha256: { size: 32, of: bytes => createHash('sha256').update(bytes).digest() },
}
