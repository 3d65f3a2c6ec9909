// ECDSA over the prologue with its signature field zeroed. The field holds DER padded with zeros; in an encrypted
// archive that is itself encrypted, and followed by a MAC.
import { sign, verify } from 'node:crypto'
import { ArchiveError } from '../errors.js'
import { signatureKey } from './key-schedule.js'
import { privateKeyObject, publicKeyObject, type PrivateKey } from './p256.js'
import { signatureOffset, writePrologue, type StoredPrologue } from './prologue.js'

const SIGNATURE_SIZE = 128

/** `'unreadable'` means that the field's own MAC fails. */
export type SignatureStatus = 'valid' | 'absent' | 'invalid' | 'unreadable'

const isZero = (bytes: Buffer) => bytes.every(byte => byte === 0)

const signedMessage = (prologue: Omit<StoredPrologue, 'signatureField'>) =>
  writePrologue({ ...prologue, signatureField: Buffer.alloc(prologue.profile.signatureFieldSize) })

/** Without `signingKey`, returns the placeholder for an archive that will be signed later. */
export function writeSignatureField(
  prologue: Omit<StoredPrologue, 'signatureField'>,
  signatureSecret: Uint8Array | undefined,
  signingKey: PrivateKey | undefined,
): Buffer {
  const signature = Buffer.alloc(SIGNATURE_SIZE)
  if (signingKey) signature.set(sign('sha256', signedMessage(prologue), privateKeyObject(signingKey)))
  if (!signatureSecret) return signature
  const key = signatureKey(signatureSecret)
  const stored = key.crypt(signature)
  return Buffer.concat([stored, key.mac(stored)])
}

export function signatureStatus(
  prologue: StoredPrologue,
  signatureSecret: Uint8Array | undefined,
  signer: Buffer,
): SignatureStatus {
  const { signatureField } = prologue
  if (isZero(signatureField)) return 'absent'
  let signature = signatureField.subarray(0, SIGNATURE_SIZE)
  if (signatureSecret) {
    const key = signatureKey(signatureSecret)
    if (!key.verifies(signatureField.subarray(SIGNATURE_SIZE), signature)) return 'unreadable'
    signature = key.crypt(signature)
    if (isZero(signature)) return 'absent'
  }
  const length = 2 + signature.readUInt8(1)
  // Nothing else authenticates the zero padding, and every modified byte must be detected.
  if (!isZero(signature.subarray(length))) return 'invalid'
  const isValid = verify('sha256', signedMessage(prologue), publicKeyObject(signer), signature.subarray(0, length))
  return isValid ? 'valid' : 'invalid'
}

export function checkSignature(
  prologue: StoredPrologue,
  signatureSecret: Uint8Array | undefined,
  signer: Buffer,
): void {
  const status = signatureStatus(prologue, signatureSecret, signer)
  if (status === 'valid') return
  const message =
    status === 'absent'
      ? 'The archive has not been signed yet: its signer has to sign it first'
      : "The archive's signature is not valid: the archive is damaged or has been modified"
  throw new ArchiveError('AAR_AUTHENTICATION_FAILED', message, { offset: signatureOffset(prologue) })
}
