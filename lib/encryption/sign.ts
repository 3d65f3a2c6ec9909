import fs, { type FileHandle } from 'node:fs/promises'
import { ArchiveError, invalidArgument } from '../errors.js'
import { checkOptions } from '../options.js'
import { StageContext, type StreamOptions } from '../streams/context.js'
import { checkPath, type Path } from '../streams/paths.js'
import { readerOverFile } from '../streams/random-access.js'
import { writeFully } from '../streams/write-parts.js'
import { optional, parsePrivateKey, parseSymmetricKey, type Key } from './keys.js'
import type { PrivateKey } from './p256.js'
import { isEncrypted, isSigned } from './profiles.js'
import { signatureOffset, type StoredPrologue } from './prologue.js'
import { fetchPrologue } from './read-prologue.js'
import {
  checkKeysMatchProfile,
  parseReaderKeys,
  deriveAndVerifyKeys,
  type DecryptKeys,
  type ReaderKeys,
} from './reader-keys.js'
import { signatureStatus, writeSignatureField } from './signature.js'

/** Options of {@link signArchive}. An encrypted archive takes `signatureKey`, or else the key that decrypts it. */
export interface SignOptions
  extends Pick<DecryptKeys, 'key' | 'recipientPrivateKey'>, Pick<StreamOptions, 'signal' | 'limits'> {
  /** The private key for the `signerPublicKey` that the archive was written with. */
  signingKey: Key
  /** The key from `onSignatureKey`. With only this, a wrong `signingKey` is detected only on decryption. */
  signatureKey?: Key
}

interface SignerKeys extends ReaderKeys {
  signingKey: PrivateKey
  signatureKey?: Buffer
}

/** Verifies the keys as far as possible, and returns the secret that encrypts the signature. */
async function signatureSecretOf(prologue: StoredPrologue, keys: SignerKeys): Promise<Buffer | undefined> {
  const { profile } = prologue
  const { signingKey, signatureKey } = keys
  const wrong = (message: string) => new ArchiveError('AAR_WRONG_KEY', message)

  if (isEncrypted(profile) && !keys.key && !keys.recipientPrivateKey) {
    if (!signatureKey) {
      const message = `Signing an encrypted archive requires its signature key (signatureKey) or its ${profile.secret}`
      throw new ArchiveError('AAR_KEY_REQUIRED', message)
    }
    const status = signatureStatus(prologue, signatureKey, signingKey.point)
    if (status === 'unreadable') throw wrong('Either the signature key is wrong, or the signature is damaged')
    if (status === 'invalid')
      throw wrong(`The archive already has a different signature: to replace it, give its ${profile.secret}`)
    return signatureKey
  }

  const given = { ...keys, signerPublicKey: signingKey.point }
  checkKeysMatchProfile(profile, given)
  const secret = (await deriveAndVerifyKeys(prologue, given, signingKey.point)).signatureSecret()
  if (signatureKey && !secret?.equals(signatureKey)) throw wrong('The signature key does not match this archive')
  return secret
}

async function overwrite(file: FileHandle, offset: number, before: Buffer, after: Buffer): Promise<void> {
  try {
    await writeFully(file, after, offset)
    await file.datasync()
  } catch (error) {
    await writeFully(file, before, offset).catch(() => {})
    throw error
  }
}

/**
 * Signs an archive that was written with `signerPublicKey` and no `signingKey`, as `aea sign` does. Only the signature
 * field changes, in one write, after the keys have been checked. A valid signature is left as it is.
 *
 * @example
 * await signArchive('release.aea', { signingKey: await readKeyFile('signer.pem') })
 */
export async function signArchive(archive: Path, options: SignOptions): Promise<void> {
  const path = checkPath('The archive', archive)
  options = checkOptions('signArchive', options ?? {})
  if (options.signingKey === undefined) throw new ArchiveError('AAR_KEY_REQUIRED', 'Signing requires a signingKey')
  if ('overwrite' in options && !options.overwrite) {
    throw invalidArgument('signArchive changes the archive in place, so it cannot honour overwrite: false')
  }
  const { limits } = new StageContext(options)
  const keys: SignerKeys = {
    ...parseReaderKeys(options),
    signingKey: parsePrivateKey('signingKey', options.signingKey),
    signatureKey: optional(parseSymmetricKey, 'signatureKey', options.signatureKey),
  }
  const file = await fs.open(path, 'r+')
  try {
    const prologue = await fetchPrologue(await readerOverFile(file, path), limits)
    if (!isSigned(prologue.profile)) {
      const { number } = prologue.profile
      throw invalidArgument(`${path} has profile ${number}, which has no signature field: write it again with a signer`)
    }
    const secret = await signatureSecretOf(prologue, keys)
    if (signatureStatus(prologue, secret, keys.signingKey.point) === 'valid') return
    options.signal?.throwIfAborted()
    const field = writeSignatureField(prologue, secret, keys.signingKey)
    await overwrite(file, signatureOffset(prologue), prologue.signatureField, field)
  } finally {
    await file.close()
  }
}
