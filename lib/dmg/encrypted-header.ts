// The start of an encrypted image of version 2: how its blocks are encrypted, and where its keys are.
import { truncated, unsupported } from '../errors.js'
import { MiB } from '../limits.js'
import { damaged, hex, readLong } from './fields.js'
import type { ImageFile } from './image-file.js'
import {
  AES,
  AES_BLOCK_SIZE,
  AES_KEY_BITS,
  MAX_RECORD_SIZE,
  parsePasswordRecord,
  type PasswordRecord,
} from './password-record.js'
import { unsupportedImage } from './trailer.js'

export const HMAC_KEY_SIZE = 20

const MAGIC = 'encrcdsa'
const VERSION_1_MAGIC = 'cdsaencr'
const VERSION = 2
const HEADER_SIZE = 76
const POINTER_SIZE = 20
const PASSWORD_KIND = 1
const MAX_KEYS = 256
const MAX_BLOCK_SIZE = 1 * MiB
const MAX_BLOCKS = 2 ** 32

const at = {
  version: 8,
  cipher: 20,
  keyBits: 24,
  hmacKeyBits: 32,
  blockSize: 52,
  size: 56,
  dataOffset: 64,
  keyCount: 72,
}
const pointer = { offset: 4, length: 12 }

export interface EncryptedHeader {
  keySize: number
  blockSize: number
  /** The size of the plaintext. */
  size: number
  dataOffset: number
  /** Never empty. */
  passwordRecords: PasswordRecord[]
}

/** Whether a file that starts with these bytes is an encrypted image. Version 1 has its magic at the end. */
export const isEncryptedImage = (head: Buffer): boolean => head.toString('latin1', 0, MAGIC.length) === MAGIC

async function readPart(file: ImageFile, offset: number, length: number, what: string): Promise<Buffer> {
  if (offset + length > file.size) throw truncated(`the ${what} of an encrypted disk image`, { offset: file.size })
  return file.read({ offset, length })
}

async function readPasswordRecords(file: ImageFile, keyCount: number): Promise<PasswordRecord[]> {
  if (keyCount === 0 || keyCount > MAX_KEYS) throw damaged(`it declares ${keyCount} keys, expected 1 to ${MAX_KEYS}`)
  const pointers = await readPart(file, HEADER_SIZE, keyCount * POINTER_SIZE, 'keys')
  const records: PasswordRecord[] = []
  for (let start = 0; start < pointers.length; start += POINTER_SIZE) {
    if (pointers.readUInt32BE(start) !== PASSWORD_KIND) continue
    const length = Math.min(readLong(pointers, start + pointer.length), MAX_RECORD_SIZE)
    records.push(parsePasswordRecord(await readPart(file, readLong(pointers, start + pointer.offset), length, 'keys')))
  }
  if (records.length === 0) throw unsupportedImage('a disk image that is encrypted for certificates only')
  return records
}

async function checkMagic(file: ImageFile): Promise<void> {
  if (isEncryptedImage(await file.read({ offset: 0, length: MAGIC.length }))) return
  const tail = await file.read({ offset: Math.max(file.size - MAGIC.length, 0), length: MAGIC.length })
  if (tail.toString('latin1') === VERSION_1_MAGIC) throw unsupportedImage('an encrypted disk image of version 1')
  throw damaged(`it does not start with ${MAGIC}`)
}

export async function readEncryptedHeader(file: ImageFile): Promise<EncryptedHeader> {
  await checkMagic(file)
  const bytes = await readPart(file, 0, HEADER_SIZE, 'header')
  const version = bytes.readUInt32BE(at.version)
  if (version !== VERSION) throw unsupportedImage(`an encrypted disk image of version ${version}`)

  const [cipher, keyBits] = [bytes.readUInt32BE(at.cipher), bytes.readUInt32BE(at.keyBits)]
  if (cipher !== AES || !AES_KEY_BITS.includes(keyBits)) {
    throw unsupported(`The disk image uses an unknown cipher, ${hex(cipher)} with ${keyBits} bits`)
  }
  const hmacKeyBits = bytes.readUInt32BE(at.hmacKeyBits)
  if (hmacKeyBits !== 8 * HMAC_KEY_SIZE) {
    throw unsupported(`The disk image has an HMAC key of ${hmacKeyBits} bits, expected ${8 * HMAC_KEY_SIZE}`)
  }
  const blockSize = bytes.readUInt32BE(at.blockSize)
  if (blockSize === 0 || blockSize % AES_BLOCK_SIZE !== 0 || blockSize > MAX_BLOCK_SIZE) {
    const expected = `a multiple of ${AES_BLOCK_SIZE} from ${AES_BLOCK_SIZE} to ${MAX_BLOCK_SIZE}`
    throw damaged(`it declares encrypted blocks of ${blockSize} bytes, expected ${expected}`)
  }
  const [size, dataOffset] = [readLong(bytes, at.size), readLong(bytes, at.dataOffset)]
  const blockCount = Math.ceil(size / blockSize)
  if (blockCount > MAX_BLOCKS)
    throw damaged(`it declares ${blockCount} encrypted blocks, expected at most ${MAX_BLOCKS}`)

  const passwordRecords = await readPasswordRecords(file, bytes.readUInt32BE(at.keyCount))
  if (dataOffset + blockCount * blockSize > file.size) {
    throw truncated('the data of an encrypted disk image', { offset: file.size })
  }
  return { keySize: keyBits / 8, blockSize, size, dataOffset, passwordRecords }
}
