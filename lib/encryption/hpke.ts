// The recipient's side of RFC 9180, for one message in base mode: DHKEM(P-256), HKDF-SHA256 and AES-256-GCM, with no
// info and no associated data.
import { createDecipheriv, createHmac } from 'node:crypto'
import { agree, type PrivateKey } from './p256.js'

export const TAG_SIZE = 16

const HASH_SIZE = 32
const KEY_SIZE = 32
const NONCE_SIZE = 12
const BASE_MODE = Buffer.of(0)
const VERSION = 'HPKE-v1'
const KEM_ID = Buffer.of(0x00, 0x10)
const KDF_ID = Buffer.of(0x00, 0x01)
const AEAD_ID = Buffer.of(0x00, 0x02)
const KEM_SUITE = Buffer.concat([Buffer.from('KEM'), KEM_ID])
const SUITE = Buffer.concat([Buffer.from('HPKE'), KEM_ID, KDF_ID, AEAD_ID])
const EMPTY = Buffer.alloc(0)

function hmac(key: Buffer, ...parts: (Buffer | string)[]): Buffer {
  return parts.reduce((mac, part) => mac.update(part), createHmac('sha256', key)).digest()
}

const labeledExtract = (suite: Buffer, salt: Buffer, label: string, material: Buffer) =>
  hmac(salt, VERSION, suite, label, material)

/** `length` must not exceed the hash size. */
const labeledExpand = (suite: Buffer, key: Buffer, label: string, info: Buffer, length: number) =>
  hmac(key, Buffer.of(0, length), VERSION, suite, label, info, Buffer.of(1)).subarray(0, length)

function decapsulate(recipient: PrivateKey, encapsulated: Buffer): Buffer {
  const key = labeledExtract(KEM_SUITE, EMPTY, 'eae_prk', agree(recipient, encapsulated))
  return labeledExpand(KEM_SUITE, key, 'shared_secret', Buffer.concat([encapsulated, recipient.point]), HASH_SIZE)
}

/** `encapsulated` must be a point on the curve, and `sealed` must end in a tag. Returns `undefined` for a bad tag. */
export function openSealed(recipient: PrivateKey, encapsulated: Buffer, sealed: Buffer): Buffer | undefined {
  const hashes = ['psk_id_hash', 'info_hash'].map(label => labeledExtract(SUITE, EMPTY, label, EMPTY))
  const context = Buffer.concat([BASE_MODE, ...hashes])
  const secret = labeledExtract(SUITE, decapsulate(recipient, encapsulated), 'secret', EMPTY)
  const key = labeledExpand(SUITE, secret, 'key', context, KEY_SIZE)
  const nonce = labeledExpand(SUITE, secret, 'base_nonce', context, NONCE_SIZE)
  const decipher = createDecipheriv('aes-256-gcm', key, nonce).setAuthTag(sealed.subarray(-TAG_SIZE))
  try {
    return Buffer.concat([decipher.update(sealed.subarray(0, -TAG_SIZE)), decipher.final()])
  } catch {
    return undefined
  }
}
