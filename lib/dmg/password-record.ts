// A password record of an encrypted image holds the image's keys, wrapped with a key that comes from one password.
import { createDecipheriv, pbkdf2 } from 'node:crypto'
import { promisify } from 'node:util'
import { unsupported } from '../errors.js'
import { damaged, hex } from './fields.js'

export const AES = 0x80000001
export const AES_BLOCK_SIZE = 16
export const AES_KEY_BITS = [128, 192, 256]
export const MAX_RECORD_SIZE = 1024

const TRIPLE_DES = 17
const PBKDF2 = 103
const MAX_ITERATIONS = 2 ** 31 - 1
const MAX_FIELD_SIZE = 32
const MARKER = 'CKIE'

/** A salt, an IV and the wrapped keys each follow their length. */
const at = { derivation: 0, iterations: 8, salt: 12, iv: 48, keyBits: 84, cipher: 88, wrappedKeys: 100 }

export interface PasswordRecord {
  iterations: number
  salt: Buffer
  cipherName: string
  keySize: number
  iv: Buffer
  wrappedKeys: Buffer
}

function wrappingCipher(cipher: number, keyBits: number): { cipherName: string; blockSize: number } {
  if (cipher === TRIPLE_DES && keyBits === 192) return { cipherName: 'des-ede3-cbc', blockSize: 8 }
  if (cipher === AES && AES_KEY_BITS.includes(keyBits)) {
    return { cipherName: `aes-${keyBits}-cbc`, blockSize: AES_BLOCK_SIZE }
  }
  throw unsupported(`The disk image wraps its keys with an unknown cipher, ${hex(cipher)} with ${keyBits} bits`)
}

export function parsePasswordRecord(bytes: Buffer): PasswordRecord {
  const bad = (why: string) => damaged(`a password record ${why}`)
  function field(what: string, offset: number, maxLength: number): Buffer {
    const length = bytes.readUInt32BE(offset)
    if (length > maxLength) throw bad(`declares ${length} bytes of ${what}, expected at most ${maxLength}`)
    return bytes.subarray(offset + 4, offset + 4 + length)
  }

  const maxKeysSize = bytes.length - at.wrappedKeys - 4
  if (maxKeysSize < 0) throw bad(`has ${bytes.length} bytes, expected at least ${at.wrappedKeys + 4}`)
  const derivation = bytes.readUInt32BE(at.derivation)
  if (derivation !== PBKDF2) throw unsupported(`The disk image uses an unknown key derivation, ${hex(derivation)}`)
  const keyBits = bytes.readUInt32BE(at.keyBits)
  const { cipherName, blockSize } = wrappingCipher(bytes.readUInt32BE(at.cipher), keyBits)
  const wrappedKeys = field('keys', at.wrappedKeys, maxKeysSize)
  if (wrappedKeys.length === 0 || wrappedKeys.length % blockSize !== 0) {
    throw bad(`has ${wrappedKeys.length} bytes of keys, expected a positive multiple of ${blockSize}`)
  }
  return {
    iterations: bytes.readUInt32BE(at.iterations),
    salt: field('salt', at.salt, MAX_FIELD_SIZE),
    cipherName,
    keySize: keyBits / 8,
    // With AES, the stored IV is still 8 bytes long, and is extended with zeros.
    iv: Buffer.concat([field('IV', at.iv, MAX_FIELD_SIZE)], blockSize),
    wrappedKeys,
  }
}

/** Returns `length` bytes of keys, or `undefined` if the password does not match this record. */
export async function unwrapKeys(
  record: PasswordRecord,
  password: Buffer,
  length: number,
): Promise<Buffer | undefined> {
  const { iterations, salt, cipherName, keySize, iv, wrappedKeys } = record
  if (iterations < 1 || iterations > MAX_ITERATIONS)
    throw damaged(`a password record declares ${iterations} iterations, expected 1 to ${MAX_ITERATIONS}`)
  const decipher = createDecipheriv(
    cipherName,
    await promisify(pbkdf2)(password, salt, iterations, keySize, 'sha1'),
    iv,
  )
  try {
    const keys = Buffer.concat([decipher.update(wrappedKeys), decipher.final()])
    return keys.toString('latin1', length, length + MARKER.length) === MARKER ? keys.subarray(0, length) : undefined
  } catch {
    // The padding is wrong.
    return undefined
  }
}
