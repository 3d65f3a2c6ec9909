// Parses the decryption keys, and checks them against the archive's profile and root MAC.
import { ArchiveError, corrupt } from '../errors.js'
import type { Bytes } from '../streams/bytes.js'
import { KeySchedule, type MainSecret } from './key-schedule.js'
import { optional, parsePassword, parsePrivateKey, parsePublicKey, parseSymmetricKey, type Key } from './keys.js'
import { agree, pointOnCurve, UNCOMPRESSED, type PrivateKey } from './p256.js'
import { isSigned, type Profile, type SecretName } from './profiles.js'
import { rootAssociatedData, signatureOffset, type StoredPrologue } from './prologue.js'

/** The keys that open an archive. Give exactly those that its profile needs: an unused key is an error. */
export interface DecryptKeys {
  /** The 32-byte key of profiles 1 and 2. */
  key?: Key
  /** The password of profile 5. Text is taken as UTF-8, and is not normalised. */
  password?: Bytes | string
  /** The recipient's P-256 private key, for profiles 3 and 4. */
  recipientPrivateKey?: Key
  /**
   * The signer's P-256 public key, for profiles 0, 2 and 4. `'embedded'` takes it from the archive, as Shortcuts and
   * Xcode's downloads need. That proves that the archive is intact, but not who made it: see `onSigner`.
   */
  signerPublicKey?: Key
}

export interface ReaderKeys {
  key?: Buffer
  password?: Buffer
  recipientPrivateKey?: PrivateKey
  signerPublicKey?: Buffer | 'embedded'
}

const secrets: Record<SecretName, string> = {
  key: 'a symmetric key',
  password: 'a password',
  recipientPrivateKey: "a recipient's private key",
}

/** Keys missing from `given` are taken from `earlier`. */
export function parseReaderKeys(given: DecryptKeys, earlier: ReaderKeys = {}): ReaderKeys {
  const { key, password, recipientPrivateKey: recipient, signerPublicKey: signer } = given
  return {
    key: optional(parseSymmetricKey, 'key', key) ?? earlier.key,
    password: optional(parsePassword, 'password', password) ?? earlier.password,
    recipientPrivateKey: optional(parsePrivateKey, 'recipientPrivateKey', recipient) ?? earlier.recipientPrivateKey,
    signerPublicKey:
      signer === 'embedded' ? signer : (optional(parsePublicKey, 'signerPublicKey', signer) ?? earlier.signerPublicKey),
  }
}

/** Ignoring an unused key would let an attacker substitute an archive with a weaker profile. */
export function checkKeysMatchProfile(profile: Profile, keys: ReaderKeys): void {
  const { secret } = profile
  const unused = (Object.keys(secrets) as SecretName[]).find(name => keys[name] && name !== secret)
  if (secret && !keys[secret]) {
    const instead = unused ? `, not ${secrets[unused]}` : ''
    throw new ArchiveError('AAR_KEY_REQUIRED', `This archive needs ${secrets[secret]}${instead}: set ${secret}`)
  }
  if (unused) {
    const actual = secret ? `needs only ${secrets[secret]}` : 'is only signed, and not encrypted'
    throw new ArchiveError('AAR_WRONG_KEY', `This archive ${actual}, but ${secrets[unused]} was given`)
  }
  if (isSigned(profile) && !keys.signerPublicKey) {
    const message = "This archive is signed, and needs its signer's public key: set signerPublicKey"
    throw new ArchiveError('AAR_KEY_REQUIRED', message)
  }
  if (!isSigned(profile) && keys.signerPublicKey) {
    throw new ArchiveError('AAR_WRONG_KEY', "This archive is not signed, but a signer's public key was given")
  }
}

function mainSecret(prologue: StoredPrologue, { key, password, recipientPrivateKey }: ReaderKeys): MainSecret {
  const { keyField } = prologue
  if (!recipientPrivateKey) return { material: key ?? password ?? keyField, publicKeys: [] }
  if (keyField[0] !== UNCOMPRESSED || !pointOnCurve(keyField)) {
    const offset = signatureOffset(prologue) + prologue.signatureField.length
    throw corrupt("The archive is damaged: its writer's ephemeral key is not a point on P-256", { offset })
  }
  return { material: agree(recipientPrivateKey, keyField), publicKeys: [keyField, recipientPrivateKey.point] }
}

/** Describes an invisible feature of a password, which is the likely reason that it was rejected. */
function passwordHint(password: Buffer): string | undefined {
  const text = password.toString()
  if (/[\r\n]/.test(text)) return 'has a line break'
  if (text !== text.trim()) return 'starts or ends with white space'
  return text === text.normalize() ? undefined : 'has accents in decomposed form'
}

function wrongKey({ secret }: Profile, { password, signerPublicKey }: ReaderKeys): ArchiveError {
  const isEmbedded = signerPublicKey === 'embedded'
  if (isEmbedded && !secret) {
    const message = 'The prologue failed authentication: the archive is damaged or has been modified'
    return new ArchiveError('AAR_AUTHENTICATION_FAILED', message, { offset: 0 })
  }
  const suspects = [
    secret && secrets[secret].replace(/^a /, 'the '),
    signerPublicKey && !isEmbedded && "the signer's public key",
  ]
  const hint = password && passwordHint(password)
  const message = `Either ${suspects.filter(Boolean).join(' or ')} is wrong, or the start of the archive is damaged`
  return new ArchiveError('AAR_WRONG_KEY', hint ? `${message}. The password ${hint}, which is significant` : message)
}

/** Derives the archive's keys and verifies them against the root MAC. `given` must match the profile. */
export async function deriveAndVerifyKeys(
  prologue: StoredPrologue,
  given: ReaderKeys,
  signer?: Buffer,
): Promise<KeySchedule> {
  const secret = mainSecret(prologue, given)
  if (signer) secret.publicKeys.push(signer)
  const keys = await KeySchedule.derive(prologue, secret)
  const { rootMac, rootHeader, firstLink } = prologue
  if (keys.rootKey().verifies(rootMac, rootHeader, rootAssociatedData(prologue, firstLink))) return keys
  throw wrongKey(prologue.profile, given)
}
