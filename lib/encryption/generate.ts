import { generateKeyPairSync, randomBytes } from 'node:crypto'
import { SECRET_SIZE } from './data-key.js'
import { CURVE } from './p256.js'

/** A P-256 key pair, for a recipient or a signer. */
export interface KeyPair {
  /** PEM `EC PRIVATE KEY` (SEC 1), since Apple's `aea` refuses PKCS #8. */
  privateKey: string
  /** PEM `PUBLIC KEY`. */
  publicKey: string
}

/** Generates a symmetric key as `hex:` and 64 digits, the format that `aea -key-gen` saves. */
export function generateKey(): string {
  return `hex:${randomBytes(SECRET_SIZE).toString('hex')}`
}

/** Generates a password of 160 random bits, as groups of hex digits that are safe in any shell. */
export function generatePassword(): string {
  return Array.from({ length: 5 }, () => randomBytes(4).toString('hex')).join('-')
}

/** Generates a P-256 key pair. */
export function generateKeyPair(): KeyPair {
  return generateKeyPairSync('ec', {
    namedCurve: CURVE,
    privateKeyEncoding: { format: 'pem', type: 'sec1' },
    publicKeyEncoding: { format: 'pem', type: 'spki' },
  })
}
