import base64 from '../kernels/built/checksum-murmur.js'
import { feedChecksum, type ChecksumExports } from './kernel-checksum.js'
import { Kernel } from './kernel.js'

interface MurmurExports extends ChecksumExports {
  reset(totalLength: number): void
  update(length: number): void
  digest(): bigint
}

const kernel = new Kernel<MurmurExports>(base64)

/** The Murmur checksum of a segment of an encrypted archive, as its 8 stored bytes. */
export function murmur64(bytes: Uint8Array): Buffer {
  return kernel.use(instance => {
    const { exports } = instance
    exports.reset(bytes.length)
    feedChecksum(instance, bytes, length => exports.update(length))
    const stored = Buffer.alloc(8)
    stored.writeBigInt64LE(exports.digest())
    return stored
  })
}
