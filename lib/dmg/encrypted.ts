// An image that is encrypted with a password. Its blocks can be read in any order, and nothing authenticates them.
import { createDecipheriv } from 'node:crypto'
import { ArchiveError } from '../errors.js'
import { checkLimit, MiB } from '../limits.js'
import { joinParts } from '../streams/bytes.js'
import type { StageContext } from '../streams/context.js'
import { rangeEnd, type RangeReader } from '../streams/random-access.js'
import { blockIvs } from './block-ivs.js'
import { HMAC_KEY_SIZE, readEncryptedHeader, type EncryptedHeader } from './encrypted-header.js'
import { ImageFile } from './image-file.js'
import { AES_BLOCK_SIZE, unwrapKeys } from './password-record.js'

export { isEncryptedImage } from './encrypted-header.js'

/** The event loop gets a turn between runs of this size. A chunk of 1 MiB fits in one wherever it starts. */
const RUN_SIZE = 1.25 * MiB
const ZERO_IV = Buffer.alloc(AES_BLOCK_SIZE)

async function findKeys(header: EncryptedHeader, password: Buffer, context: StageContext): Promise<Buffer> {
  const { passwordRecords, keySize } = header
  const iterations = passwordRecords.reduce((sum, record) => sum + record.iterations, 0)
  checkLimit(context.limits, 'passwordIterations', iterations, "The number of iterations for the disk image's password")
  for (const record of passwordRecords) {
    const keys = await context.untilStopped(unwrapKeys(record, password, keySize + HMAC_KEY_SIZE))
    if (keys) return keys
  }
  throw new ArchiveError('AAR_WRONG_KEY', 'Wrong password for this disk image')
}

/**
 * Each block is a CBC chain of its own. Decrypting a run of them as one chain is far quicker, and is wrong only in the
 * first 16 bytes of each block: they are XORed with the preceding ciphertext instead of the IV. This corrects them.
 */
function runDecrypter(keys: Buffer, { keySize, blockSize }: EncryptedHeader) {
  const key = keys.subarray(0, keySize)
  const ivOf = blockIvs(keys.subarray(keySize))
  return (stored: Buffer, firstBlock: number): Buffer => {
    const plain = createDecipheriv(`aes-${8 * keySize}-cbc`, key, ZERO_IV)
      .setAutoPadding(false)
      .update(stored)
    for (let start = 0; start < plain.length; start += blockSize) {
      const iv = ivOf(firstBlock + start / blockSize)
      for (let word = 0, offset = start; word < AES_BLOCK_SIZE / 4; word++, offset += 4) {
        const chained = start === 0 ? 0 : stored.readInt32BE(offset - AES_BLOCK_SIZE)
        plain.writeInt32BE(plain.readInt32BE(offset) ^ chained ^ (iv[word] as number), offset)
      }
    }
    return plain
  }
}

/** Opens the decrypted image or raw disk. Closing the result closes `input`; a failure to open does not. */
export async function openEncryptedImage(
  input: RangeReader,
  password: Buffer,
  context: StageContext,
): Promise<RangeReader> {
  const file = new ImageFile(input, context)
  const header = await readEncryptedHeader(file)
  const decrypt = runDecrypter(await findKeys(header, password, context), header)
  const { size, blockSize, dataOffset } = header
  const blocksPerRun = Math.floor(RUN_SIZE / blockSize)

  async function read(offset: number, length: number): Promise<Buffer> {
    const end = rangeEnd(offset, length, size)
    const parts: Buffer[] = []
    while (offset < end) {
      const first = Math.floor(offset / blockSize)
      const count = Math.min(Math.ceil(end / blockSize) - first, blocksPerRun)
      const start = first * blockSize
      const stored = await file.read({ offset: dataOffset + start, length: count * blockSize })
      parts.push(decrypt(stored, first).subarray(offset - start, end - start))
      offset = start + stored.length
    }
    return joinParts(parts)
  }

  return { size, read, close: () => input.close() }
}
