// The format has no field for the signer's key, so Shortcuts and Xcode's downloads put it in the auth data.
import { constants, verify, X509Certificate, type KeyObject } from 'node:crypto'
import { ArchiveError, corrupt } from '../errors.js'
import { parseAuthEntries } from './auth-data.js'
import { BinaryPlist, isBinaryPlist } from './binary-plist.js'
import { parsePublicKey } from './keys.js'
import { publicKeyObject } from './p256.js'

/** The signer named in an archive's own auth data. Anyone can embed a key, so it does not make the archive trusted. */
export interface EmbeddedSigner {
  /** The P-256 key that the signature is checked with. */
  publicKey: KeyObject
  /**
   * The first certificate either holds `publicKey` or has signed it; the rest claim to be its issuers. Their chain,
   * dates and purposes have not been checked.
   */
  certificates: X509Certificate[]
}

const XCODE_CHAIN_KEY = 'com.apple.ias.signature.certificate-chain'
const MAX_CERTIFICATES = 16

function parseCertificates(encoded: Iterable<Buffer | string>): X509Certificate[] {
  const certificates: X509Certificate[] = []
  for (const certificate of encoded) {
    if (certificates.length === MAX_CERTIFICATES) throw new Error(`it has more than ${MAX_CERTIFICATES} certificates`)
    certificates.push(new X509Certificate(certificate))
  }
  return certificates
}

const signerOf = (key: unknown, certificates: X509Certificate[]): EmbeddedSigner => ({
  publicKey: publicKeyObject(parsePublicKey('the key', key)),
  certificates,
})

function signerOfChain(encoded: Iterable<Buffer | string>): EmbeddedSigner | undefined {
  const certificates = parseCertificates(encoded)
  return certificates[0] && signerOf(certificates[0].publicKey, certificates)
}

function shortcutSigner(plist: BinaryPlist): EmbeddedSigner | undefined {
  const point = plist.data('SigningPublicKey')
  if (!point) return signerOfChain(plist.dataList('SigningCertificateChain'))

  // A Shortcut shared with contacts has a bare key, signed by an Apple account. Only that signature ties the
  // certificates to the key, so it must be verified.
  const certificates = parseCertificates(plist.dataList('AppleIDCertificateChain'))
  if (certificates[0]) {
    const key = { key: certificates[0].publicKey, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 32 }
    const signature = plist.data('SigningPublicKeySignature')
    if (!signature || !verify('sha256', point, key, signature))
      throw new Error('the certificate has not signed the key')
  }
  return signerOf(point, certificates)
}

function xcodeSigner(authData: Buffer): EmbeddedSigner | undefined {
  const chain = parseAuthEntries(authData)?.find(({ key }) => key === XCODE_CHAIN_KEY)
  const blocks = chain?.value.toString('latin1').split(/(?=-----BEGIN CERTIFICATE-----)/, MAX_CERTIFICATES + 2)
  return blocks && signerOfChain(blocks.filter(block => block.startsWith('-----BEGIN')))
}

/** Returns `undefined` if the auth data names no signer. Throws an `ArchiveError` if the signer is malformed. */
export function findEmbeddedSigner(authData: Buffer): EmbeddedSigner | undefined {
  try {
    return isBinaryPlist(authData) ? shortcutSigner(new BinaryPlist(authData)) : xcodeSigner(authData)
  } catch (cause) {
    if (cause instanceof ArchiveError && cause.code === 'AAR_CORRUPT') throw cause
    throw corrupt(`The signer in the archive's auth data is damaged: ${(cause as Error).message}`, { cause })
  }
}
