import { createHash } from 'node:crypto'
import { parseAuthEntries, type AuthEntry } from './auth-data.js'
import { findEmbeddedSigner, type EmbeddedSigner } from './embedded-signer.js'
import { isSigned, type ProfileNumber } from './profiles.js'
import { writePrologue, type StoredPrologue } from './prologue.js'

/** What an encrypted archive tells with no key. None of it is authenticated until the archive has been opened. */
export interface Prologue {
  /** 0 signed only, 1 symmetric key, 2 that and signed, 3 recipient's key, 4 that and signed, 5 password. */
  profile: ProfileNumber
  /** Apple's name for the profile. */
  profileName: string
  /** The options that it takes to open the archive: all of these, and no others. */
  needs: ('key' | 'password' | 'recipientPrivateKey' | 'signerPublicKey')[]
  /** The cost of the password, from 0 to 3. It is 0 where there is none. */
  scryptStrength: number
  /** The auth data as it is stored. */
  authData: Buffer
  /** The auth data as key-value pairs in their order, if that is what it is. */
  authEntries: AuthEntry[] | undefined
  /** The key and certificates that `signerPublicKey: 'embedded'` would use, if there are any. */
  embeddedSigner: EmbeddedSigner | undefined
  /** What `aea id` prints: the SHA-256 of the prologue, in hex. Signing changes it. */
  identifier: string
}

/** To the container the auth data is opaque, so damage in it matters only to a caller who asks for this signer. */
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
