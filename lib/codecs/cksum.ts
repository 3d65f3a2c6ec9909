import base64 from '../kernels/built/checksum-cksum.js'
import { feedChecksum, type ChecksumExports } from './kernel-checksum.js'
import { Kernel } from './kernel.js'

interface CksumExports extends ChecksumExports {
  update(remainder: number, length: number): number
  digest(remainder: number, totalLength: number): number
}

const kernel = new Kernel<CksumExports>(base64)

/** The checksum of POSIX `cksum`, for the field CKS. Its state is two numbers, so it may be dropped at any time. */
export class Cksum {
  #remainder = 0
  #length = 0

  update(bytes: Uint8Array): this {
    kernel.use(instance => {
      feedChecksum(instance, bytes, length => (this.#remainder = instance.exports.update(this.#remainder, length)))
    })
    this.#length += bytes.length
    return this
  }

  /** The 4 stored bytes, for the data so far. */
  digest(): Buffer {
    const stored = Buffer.alloc(4)
    stored.writeInt32LE(kernel.use(({ exports }) => exports.digest(this.#remainder, this.#length)))
    return stored
  }
}
