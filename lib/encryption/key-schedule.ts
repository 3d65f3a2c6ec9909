// All keys of an archive derive from its main key, which derives from a secret, a salt and the public keys involved.
import { createHmac, scrypt } from 'node:crypto'
import { DataKey, derive, numbered, SECRET_SIZE } from './data-key.js'
import { isEncrypted } from './profiles.js'
import { profileWord, type Preamble } from './prologue.js'

/** What the caller's keys contribute to the main key. */
export interface MainSecret {
  material: Uint8Array
  /** The ephemeral, recipient and signer public keys, in that order, omitting those that the profile does not use. */
  publicKeys: Uint8Array[]
}

/** All that a thread needs to derive the keys of one cluster. */
export interface ClusterSecret {
  bytes: Uint8Array
  isEncrypted: boolean
}

const SCRYPT_BLOCK_SIZE = 8

/** Runs scrypt on the libuv thread pool. It can take seconds. */
function stretch(password: Uint8Array, salt: Buffer, strength: number): Promise<Buffer> {
  const cost = 16_384 * 4 ** strength
  const options = { N: cost, r: SCRYPT_BLOCK_SIZE, p: 1, maxmem: 2 * 128 * SCRYPT_BLOCK_SIZE * cost }
  return new Promise((resolve, reject) => {
    scrypt(password, salt, SECRET_SIZE, options, (error, key) => (error ? reject(error) : resolve(key)))
  })
}

export class KeySchedule {
  readonly #main: Buffer
  readonly #isEncrypted: boolean

  private constructor(main: Buffer, isEncrypted: boolean) {
    this.#main = main
    this.#isEncrypted = isEncrypted
  }

  static async derive(preamble: Preamble, { material, publicKeys }: MainSecret): Promise<KeySchedule> {
    let { salt } = preamble
    if (preamble.profile.secret === 'password') {
      const salts = derive(salt, 'AEA_SCRYPT', 2 * SECRET_SIZE)
      material = await stretch(material, salts.subarray(0, SECRET_SIZE), preamble.scryptStrength)
      salt = salts.subarray(SECRET_SIZE)
    }
    const info = Buffer.concat([Buffer.from('AEA_AMK'), profileWord(preamble), ...publicKeys])
    return new KeySchedule(derive(material, info, SECRET_SIZE, salt), isEncrypted(preamble.profile))
  }

  rootKey(): DataKey {
    return new DataKey(this.#main, 'AEA_RHEK', this.#isEncrypted)
  }

  clusterSecret(index: number): ClusterSecret {
    return { bytes: derive(this.#main, numbered('AEA_CK', index)), isEncrypted: this.#isEncrypted }
  }

  /** Decrypts only the signature. Profile 0 leaves its signature in the clear, and has none. */
  signatureSecret(): Buffer | undefined {
    return this.#isEncrypted ? derive(this.#main, 'AEA_SEK') : undefined
  }

  /** The padding's MAC is a plain HMAC, with no length after the data. */
  paddingHmac(): ReturnType<typeof createHmac> {
    return createHmac('sha256', derive(this.#main, 'AEA_PAK'))
  }
}

export const headerKey = ({ bytes, isEncrypted }: ClusterSecret) => new DataKey(bytes, 'AEA_CHEK', isEncrypted)

/** `row` starts again at 0 in each cluster. */
export const segmentKey = ({ bytes, isEncrypted }: ClusterSecret, row: number) =>
  new DataKey(bytes, numbered('AEA_SK', row), isEncrypted)

export const signatureKey = (signatureSecret: Uint8Array) => new DataKey(signatureSecret, 'AEA_SEK2', true)
