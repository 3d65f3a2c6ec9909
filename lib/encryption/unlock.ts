import { ArchiveError, checkCallback, describeType, invalidArgument } from '../errors.js'
import { checkLimit } from '../limits.js'
import { checkOptions } from '../options.js'
import { isBytes } from '../streams/bytes.js'
import type { StageContext, StreamOptions } from '../streams/context.js'
import { parseAuthEntries } from './auth-data.js'
import type { Link } from './cluster.js'
import { describePrologue, type Prologue } from './describe.js'
import { findEmbeddedSigner, type EmbeddedSigner } from './embedded-signer.js'
import { hasFirmwareKey } from './firmware-key.js'
import type { KeySchedule } from './key-schedule.js'
import { parsePublicKey } from './keys.js'
import { prologueSize, type StoredPrologue } from './prologue.js'
import {
  checkKeysMatchProfile,
  parseReaderKeys,
  deriveAndVerifyKeys,
  type DecryptKeys,
  type ReaderKeys,
} from './reader-keys.js'
import { parseRootHeader, type RootHeader } from './root-header.js'
import { checkSignature } from './signature.js'

/** Options of {@link createDecryptStream} and {@link openEncryptedReader}. */
export interface DecryptOptions extends DecryptKeys, StreamOptions {
  /**
   * Chooses or fetches keys once the prologue has been read. They are added to any that were given as options. The
   * prologue is not yet authenticated, so treat URLs in it as untrusted.
   */
  resolveKeys?: (prologue: Prologue) => DecryptKeys | undefined | PromiseLike<DecryptKeys | undefined>
  /**
   * Called for `signerPublicKey: 'embedded'`, after the signature is verified and before any output. The callback
   * decides whether to trust the signer, and throws to reject the archive. It may be async.
   */
  onSigner?: (signer: EmbeddedSigner) => unknown
}

/** The validated form of {@link DecryptOptions}. */
interface Credentials extends Pick<DecryptOptions, 'resolveKeys' | 'onSigner'> {
  keys: ReaderKeys
}

/** An archive whose prologue is authentic. */
export interface Unlocked {
  keys: KeySchedule
  root: RootHeader
  firstLink: Link
}

/** Opens one archive. The result is cached, so keys are resolved and derived only once. */
export type Unlock = (prologue: StoredPrologue, context: StageContext) => Promise<Unlocked>

export function createUnlocker(options: DecryptOptions): Unlock {
  const credentials = {
    keys: parseReaderKeys(options),
    resolveKeys: checkCallback('resolveKeys', options.resolveKeys),
    onSigner: checkCallback('onSigner', options.onSigner),
  }
  let unlocked: Promise<Unlocked> | undefined
  return (prologue, context) => (unlocked ??= unlock(prologue, credentials, context))
}

async function gatherKeys(prologue: StoredPrologue, { keys, resolveKeys }: Credentials): Promise<ReaderKeys> {
  const resolved = (await resolveKeys?.(describePrologue(prologue))) ?? {}
  if (typeof resolved === 'object' && !isBytes(resolved)) {
    return parseReaderKeys(checkOptions('the result of resolveKeys', resolved), keys)
  }
  throw invalidArgument(`resolveKeys must return an object such as { key }, not ${describeType(resolved)}`)
}

function checkFirmwareHasKey({ profile, authData }: StoredPrologue, { key }: ReaderKeys): void {
  if (key || profile.secret !== 'key' || !hasFirmwareKey({ authEntries: parseAuthEntries(authData) })) return
  const message = 'This archive needs a symmetric key, which it holds in wrapped form: use unwrapFirmwareKey'
  throw new ArchiveError('AAR_KEY_REQUIRED', message)
}

function signerFor({ authData }: StoredPrologue, { signerPublicKey }: ReaderKeys) {
  if (signerPublicKey !== 'embedded') return { signer: signerPublicKey }
  const embedded = findEmbeddedSigner(authData)
  if (embedded) return { signer: parsePublicKey('The embedded key', embedded.publicKey), embedded }
  const message = "This archive is signed and does not hold its signer's public key: give that key (signerPublicKey)"
  throw new ArchiveError('AAR_KEY_REQUIRED', message)
}

/** Authenticates the prologue with the caller's keys, and only then reads its root header. */
async function unlock(prologue: StoredPrologue, credentials: Credentials, context: StageContext): Promise<Unlocked> {
  checkLimit(context.limits, 'scryptStrength', prologue.scryptStrength, 'The scrypt strength', { offset: 7 })
  const given = await context.untilStopped(gatherKeys(prologue, credentials))
  checkFirmwareHasKey(prologue, given)
  checkKeysMatchProfile(prologue.profile, given)

  const { signer, embedded } = signerFor(prologue, given)
  const keys = await context.untilStopped(deriveAndVerifyKeys(prologue, given, signer))
  if (signer) checkSignature(prologue, keys.signatureSecret(), signer)
  if (embedded) await context.untilStopped(credentials.onSigner?.(embedded))

  const offset = prologueSize(prologue.profile, prologue.authData.length)
  const root = parseRootHeader(keys.rootKey().crypt(prologue.rootHeader), offset, context.limits)
  return { keys, root, firstLink: { index: 0, offset, start: 0, mac: prologue.firstLink } }
}
