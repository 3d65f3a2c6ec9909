// The format's primitives: HKDF-SHA256, HMAC-SHA256 and AES-256-CTR.
import { createCipheriv, createHmac, hkdfSync, timingSafeEqual } from 'node:crypto'
import { KiB } from '../limits.js'
import { free } from '../parallel/buffers.js'

export const SECRET_SIZE = 32
export const MAC_SIZE = 32

const CIPHER_KEY_END = 64
const DATA_KEY_SIZE = 80
/** The cipher allocates its output, and allocating a large buffer takes longer than encrypting it. */
const PIECE_SIZE = 64 * KiB
const EMPTY = new Uint8Array()

export function derive(
  secret: Uint8Array,
  info: string | Buffer,
  length = SECRET_SIZE,
  salt: Uint8Array = EMPTY,
): Buffer {
  return Buffer.from(hkdfSync('sha256', secret, salt, info, length))
}

/** The HKDF `info` for the key at `index` in a series. */
export function numbered(label: string, index: number): Buffer {
  const info = Buffer.alloc(label.length + 4)
  info.writeUInt32LE(index, info.write(label))
  return info
}

/** Authenticates one message and, in every profile but 0, encrypts it. The MAC always covers the stored bytes. */
export class DataKey {
  readonly #bytes: Buffer
  readonly #isEncrypted: boolean

  constructor(secret: Uint8Array, info: string | Buffer, isEncrypted: boolean) {
    this.#bytes = derive(secret, info, DATA_KEY_SIZE)
    this.#isEncrypted = isEncrypted
  }

  mac(stored: Uint8Array, associated: Uint8Array = EMPTY): Buffer {
    const suffix = Buffer.alloc(8)
    suffix.writeUInt32LE(associated.length)
    const hmac = createHmac('sha256', this.#bytes.subarray(0, SECRET_SIZE))
    return hmac.update(associated).update(stored).update(suffix).digest()
  }

  verifies(mac: Uint8Array, stored: Uint8Array, associated?: Uint8Array): boolean {
    return timingSafeEqual(mac, this.mac(stored, associated))
  }

  /** Encrypts or decrypts (the same operation in CTR mode) into `output`, which may be `input`. */
  crypt(input: Buffer, output: Buffer = Buffer.allocUnsafeSlow(input.length)): Buffer {
    if (!this.#isEncrypted) {
      if (output !== input) output.set(input)
      return output
    }
    const key = this.#bytes.subarray(SECRET_SIZE, CIPHER_KEY_END)
    const cipher = createCipheriv('aes-256-ctr', key, this.#bytes.subarray(CIPHER_KEY_END))
    for (let offset = 0; offset < input.length; offset += PIECE_SIZE) {
      const piece = cipher.update(input.subarray(offset, offset + PIECE_SIZE))
      output.set(piece, offset)
      free(piece)
    }
    return output
  }
}
