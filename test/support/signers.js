// Auth data that names a signer, in the three forms that Apple uses.
import { constants, createPrivateKey, createPublicKey, generateKeyPairSync, sign, X509Certificate } from 'node:crypto'
import { signer } from './encryption.js'

function der(tag, ...parts) {
  const content = Buffer.concat(parts.map(part => Buffer.from(part)))
  const { length } = content
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 255]
  return Buffer.concat([Buffer.of(tag, ...size), content])
}

const sequence = (...parts) => der(0x30, ...parts)
const oid = hex => der(6, Buffer.from(hex, 'hex'))

function certificateOf(publicKey, commonName) {
  const algorithm = sequence(oid('2a8648ce3d040302'))
  const name = sequence(der(0x31, sequence(oid('550403'), der(12, commonName))))
  const validity = sequence(der(23, '200101000000Z'), der(23, '210101000000Z'))
  const body = sequence(der(2, [1]), algorithm, name, validity, name, publicKey.export({ format: 'der', type: 'spki' }))
  const signature = sign('sha256', body, createPrivateKey(signer.privateKey))
  return new X509Certificate(sequence(body, algorithm, der(3, [0], signature)))
}

/** A binary property list: a dictionary of data, and of arrays of data. */
export function binaryPlist(dictionary) {
  const objects = []
  const add = (kind, count, content) =>
    objects.push(Buffer.from([(kind << 4) | 15, 0x11, count >> 8, count, ...content])) - 1
  const addValue = value =>
    Array.isArray(value) ? add(10, value.length, value.map(addValue)) : add(4, value.length, value)
  const keys = Object.keys(dictionary).map(key => add(5, key.length, Buffer.from(key)))
  const top = add(13, keys.length, [...keys, ...Object.values(dictionary).map(addValue)])

  let offset = 8
  const offsets = objects.flatMap(({ length }) => ((offset += length), [(offset - length) >> 8, offset - length]))
  const trailer = Buffer.alloc(32)
  trailer.set([2, 1], 6)
  ;[objects.length, top, offset].forEach((value, index) => trailer.writeUInt32BE(value, 12 + 8 * index))
  return Buffer.concat([Buffer.from('bplist00'), ...objects, Buffer.from(offsets), trailer])
}

const publicKey = createPublicKey(signer.publicKey)
const account = generateKeyPairSync('rsa', { modulusLength: 1024 })
const accountCertificate = certificateOf(account.publicKey, 'account')

export const point = publicKey.export({ format: 'der', type: 'spki' }).subarray(-65)
export const leaf = certificateOf(publicKey, 'leaf')

export const forContacts = {
  SigningPublicKey: point,
  SigningPublicKeySignature: sign('sha256', point, {
    key: account.privateKey,
    padding: constants.RSA_PKCS1_PSS_PADDING,
    saltLength: 32,
  }),
  AppleIDCertificateChain: [accountCertificate.raw],
}

export const namedSigners = {
  'a Shortcut for anyone': {
    authData: binaryPlist({ SigningCertificateChain: [leaf.raw, accountCertificate.raw] }),
    subjects: ['CN=leaf', 'CN=account'],
  },
  'a Shortcut for contacts': { authData: binaryPlist(forContacts), subjects: ['CN=account'] },
  Xcode: {
    authData: { other: 'entry', 'com.apple.ias.signature.certificate-chain': `${leaf}${accountCertificate}` },
    subjects: ['CN=leaf', 'CN=account'],
  },
}
