import { createHash } from 'node:crypto'
import { parseAuthEntries, type AuthEntry } from './auth-data.js'
import { findEmbeddedSigner, type EmbeddedSigner } from './embedded-signer.js'
import { isSigned, type ProfileNumber } from './profiles.js'
import { writePrologue, type StoredPrologue } from './prologue.js'

/** The fields of an encrypted archive that can be read without a key. They are untrusted until it has been opened. */
export interface Prologue {
  /** 0 signed only, 1 symmetric key, 2 symmetric key and signed, 3 public key, 4 public key and signed, 5 password. */
  profile: ProfileNumber
  /** Apple's name for the profile. */
  profileName: string
  /** The key options required to open the archive. Give all of them and no others. */
  needs: ('key' | 'password' | 'recipientPrivateKey' | 'signerPublicKey')[]
  /** The scrypt cost, from 0 to 3. It is 0 if the archive has no password. */
  scryptStrength: number
  /** The auth data as it is stored. */
  authData: Buffer
  /** The auth data as key-value pairs in stored order, or `undefined` if it is not such a list. */
  authEntries: AuthEntry[] | undefined
  /** The key and certificates that `signerPublicKey: 'embedded'` would use, if there are any. */
  embeddedSigner: EmbeddedSigner | undefined
  /** What `aea id` prints: the SHA-256 of the prologue, in hex. Signing changes it. */
  identifier: string
}

/** Auth data is opaque to the container, so a malformed signer is an error only with `signerPublicKey: 'embedded'`. */
function usableSigner(authData: Buffer): EmbeddedSigner | undefined {
  try {
    return findEmbeddedSigner(authData)
  } catch {
    return undefined
  }
}

export function describePrologue(stored: StoredPrologue): Prologue {
  const { profile, scryptStrength } = stored
  // A copy, since the original has yet to be authenticated.
  const authData = Buffer.from(stored.authData)
  return {
    profile: profile.number,
    profileName: profile.name,
    needs: [profile.secret, isSigned(profile) ? ('signerPublicKey' as const) : undefined].filter(name => !!name),
    scryptStrength,
    authData,
    authEntries: parseAuthEntries(authData),
    embeddedSigner: isSigned(profile) ? usableSigner(authData) : undefined,
    identifier: createHash('sha256').update(writePrologue(stored)).digest('hex'),
  }
}
