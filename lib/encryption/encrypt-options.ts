import type { Level, LevelOrNumber } from '../codecs/levels.js'
import { checkLevel, formatOf, type Algorithm } from '../codecs/table.js'
import { ArchiveError, checkCallback, checkChoice, checkInteger, invalidArgument } from '../errors.js'
import { checkLimit, KiB, MiB, resolveLimits } from '../limits.js'
import type { Bytes } from '../streams/bytes.js'
import type { StreamOptions } from '../streams/context.js'
import type { SpoolOptions } from '../streams/spool.js'
import { writeAuthData, type AuthData } from './auth-data.js'
import { checksumNames, type SegmentChecksum } from './checksums.js'
import { optional, parsePassword, parsePrivateKey, parsePublicKey, parseSymmetricKey, type Key } from './keys.js'
import type { PrivateKey } from './p256.js'
import { checkPadding, type Padding } from './padding.js'
import { isEncrypted, isSigned, profiles, type Profile } from './profiles.js'
import { MAX_SCRYPT_STRENGTH } from './prologue.js'
import type { Layout } from './root-header.js'

/** Options of {@link createEncryptStream} and {@link createEncryptedFileStream}. The keys determine the profile. */
export interface EncryptOptions extends StreamOptions, SpoolOptions {
  /** Encrypts with a key of 32 bytes. */
  key?: Key
  /** Encrypts with a password of at least 20 bytes. Text is taken as UTF-8, and is not normalised. */
  password?: Bytes | string
  /** Encrypts to the holder of a P-256 private key. */
  recipientPublicKey?: Key
  /** Signs with a P-256 private key. Without an encryption key, anyone can read the payload. */
  signingKey?: Key
  /** With no `signingKey`, writes an archive that cannot be opened until this key's owner calls {@link signArchive}. */
  signerPublicKey?: Key
  /** Receives the signature key, which can sign an encrypted archive later but cannot decrypt it. May be async. */
  onSignatureKey?: (signatureKey: Buffer) => unknown
  /** A number or a name, as `aea -profile` takes. Only a check: keys for a different profile are an error. */
  profile?: number | string
  /** The scrypt cost: 0 to 3 take 16, 64, 256 and 1,024 MiB of memory. Default 0, as Apple writes. */
  scryptStrength?: number
  /** Default `'lzfse'`. */
  algorithm?: Algorithm
  /** Default `'default'`. */
  level?: Level | number
  /** Default `'sha256'`. Segments are authenticated regardless of this option. */
  checksum?: SegmentChecksum
  /** Payload bytes in each segment, from 16 KiB to 256 MiB. Default 1 MiB. */
  segmentSize?: number
  /** From 32 to 262,144. Default 256. */
  segmentsPerCluster?: number
  /** Default `'adaptive'`, or `'none'` for an archive that is only signed. */
  padding?: Padding
  /** Stored in the clear, and authenticated. */
  authData?: AuthData
}

export interface WriterKeys {
  key?: Buffer
  password?: Buffer
  recipient?: Buffer
  signer?: Buffer
  signingKey?: PrivateKey
}

/** The validated form of {@link EncryptOptions}. */
export interface EncryptSettings extends Pick<EncryptOptions, 'onSignatureKey'> {
  keys: WriterKeys
  profile: Profile
  scryptStrength: number
  layout: Layout
  level: LevelOrNumber
  padding: Padding
  authData: Buffer
}

const MIN_PASSWORD_SIZE = 20

function parseWriterKeys(options: EncryptOptions): WriterKeys {
  const password = optional(parsePassword, 'password', options.password)
  if (password && password.length < MIN_PASSWORD_SIZE) {
    throw invalidArgument(
      `The password must have at least ${MIN_PASSWORD_SIZE} bytes, as Apple requires, because anyone with the ` +
        'archive can make unlimited guesses: use several words, or generate one',
    )
  }
  const signingKey = optional(parsePrivateKey, 'signingKey', options.signingKey)
  const signer = optional(parsePublicKey, 'signerPublicKey', options.signerPublicKey) ?? signingKey?.point
  if (signingKey && !signer?.equals(signingKey.point)) {
    throw invalidArgument('signerPublicKey does not match signingKey')
  }
  const key = optional(parseSymmetricKey, 'key', options.key)
  const recipient = optional(parsePublicKey, 'recipientPublicKey', options.recipientPublicKey)
  return { key, password, recipient, signer, signingKey }
}

function profileOf({ key, password, recipient, signer }: WriterKeys): Profile {
  const [secret, another] = [key && 'key', password && 'password', recipient && 'recipientPrivateKey'].filter(Boolean)
  if (another) throw invalidArgument('Give only one of key, password and recipientPublicKey')
  const profile = profiles.find(profile => profile.secret === secret && isSigned(profile) === Boolean(signer))
  if (profile) return profile
  if (password) throw invalidArgument('A password cannot be combined with a signature: use a key or a recipient')
  throw new ArchiveError('AAR_KEY_REQUIRED', 'Give a key, a password, a recipientPublicKey or a signingKey')
}

function checkProfile(wanted: number | string, actual: Profile): void {
  const profile = profiles.find(({ number, name }) => [String(number), name].includes(String(wanted)))
  if (!profile) throw invalidArgument(`profile must be 0 to 5, or Apple's name for one, not ${wanted}`)
  if (profile === actual) return
  throw invalidArgument(`The given keys are for profile ${actual.number}, not ${profile.number} (${profile.name})`)
}

/** The ranges and defaults are Apple's. */
function layoutOf(options: EncryptOptions): Layout {
  const { algorithm = 'lzfse', checksum = 'sha256', segmentSize = 1 * MiB, segmentsPerCluster = 256 } = options
  formatOf('segment', algorithm)
  return {
    algorithm,
    checksum: checkChoice('checksum', checksum, checksumNames),
    segmentSize: checkInteger('segmentSize', segmentSize, 16 * KiB, 256 * MiB),
    segmentsPerCluster: checkInteger('segmentsPerCluster', segmentsPerCluster, 32, 262_144),
  }
}

export function parseEncryptOptions(options: EncryptOptions = {}): EncryptSettings {
  const keys = parseWriterKeys(options)
  const profile = profileOf(keys)
  if (options.profile !== undefined) checkProfile(options.profile, profile)

  const scryptStrength = checkInteger('scryptStrength', options.scryptStrength ?? 0, 0, MAX_SCRYPT_STRENGTH)
  if (scryptStrength > 0 && !keys.password)
    throw invalidArgument('scryptStrength is for a password, but no password was given')
  const onSignatureKey = checkCallback('onSignatureKey', options.onSignatureKey)
  if (onSignatureKey && !(isSigned(profile) && isEncrypted(profile))) {
    throw invalidArgument('Only an archive that is both signed and encrypted has a signature key')
  }
  const authData = writeAuthData(options.authData ?? '')
  checkLimit(resolveLimits(options.limits), 'authDataSize', authData.length, 'The size of the auth data')

  const padding = checkPadding(options.padding ?? (isEncrypted(profile) ? 'adaptive' : 'none'))
  const level = checkLevel(options.level)
  return { keys, profile, scryptStrength, layout: layoutOf(options), level, padding, authData, onSignatureKey }
}
