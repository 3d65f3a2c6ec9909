// Parses keys in every supported encoding. `name` is the option or file name to use in error messages.
import { createPrivateKey, createPublicKey, KeyObject, X509Certificate, type JsonWebKey } from 'node:crypto'
import { invalidArgument } from '../errors.js'
import { toBuffer, type Bytes } from '../streams/bytes.js'
import { SECRET_SIZE } from './data-key.js'
import { keyMaterial } from './key-text.js'
import { CURVE, POINT_SIZE, pointOnCurve, privateKeyOf, SCALAR_SIZE, UNCOMPRESSED, type PrivateKey } from './p256.js'

/**
 * A key: a `KeyObject`, bytes, or hex or base64 text with or without the prefix `hex:` or `base64:`. A P-256 key may be
 * in CryptoKit's X9.63, raw or compressed form, or be PEM or DER holding SEC 1, PKCS #8, SPKI or a certificate.
 */
export type Key = Bytes | string | KeyObject | X509Certificate

const X963_PRIVATE_SIZE = POINT_SIZE + SCALAR_SIZE
const COMPRESSED_POINT_SIZE = 1 + SCALAR_SIZE

/** Parses an option that may have been left out. */
export function optional<Parsed>(parse: (name: string, value: unknown) => Parsed, name: string, value: unknown) {
  return value === undefined ? undefined : parse(name, value)
}

export const parsePassword = (name: string, value: unknown): Buffer => Buffer.from(toBuffer(name, value))

function wrongSize(name: string, bytes: Buffer, expected: string): Error {
  const [last = '', newline] = /(\r?\n)$/.exec(bytes.toString('latin1')) ?? []
  const size = bytes.length - last.length
  if (newline && [SECRET_SIZE, POINT_SIZE - 1, POINT_SIZE, X963_PRIVATE_SIZE].includes(size)) {
    return invalidArgument(`${name} is ${size} raw bytes and a newline: remove the newline`)
  }
  return invalidArgument(`${name} has ${bytes.length} bytes, but must be ${expected}`)
}

export function parseSymmetricKey(name: string, value: unknown): Buffer {
  const isObject = value instanceof KeyObject
  const material = isObject ? value.type === 'secret' && value.export() : keyMaterial(name, value)
  if (!Buffer.isBuffer(material)) {
    throw invalidArgument(`${name} must be a 32-byte symmetric key, not a public key, private key or certificate`)
  }
  if (material.length === SECRET_SIZE) return material
  const advice = name === 'key' ? ' (for a password, set password)' : ''
  throw wrongSize(name, material, `32 bytes: raw, 64 hex digits or base64${advice}`)
}

function tryInOrder(...attempts: (() => KeyObject)[]): KeyObject | undefined {
  for (const attempt of attempts) {
    try {
      return attempt()
    } catch {
      continue
    }
  }
  return undefined
}

function importPem(name: string, pem: string): KeyObject {
  const key = tryInOrder(
    () => createPrivateKey(pem),
    () => createPublicKey(pem),
  )
  if (key) return key
  if (!/ENCRYPTED PRIVATE KEY|,ENCRYPTED/.test(pem))
    throw invalidArgument(`${name} is PEM, but is damaged or does not contain a key`)
  throw invalidArgument(`${name} is protected by a passphrase: open it with createPrivateKey or openssl ec first`)
}

function importDer(key: Buffer): KeyObject | undefined {
  return tryInOrder(
    () => createPrivateKey({ key, format: 'der', type: 'pkcs8' }),
    () => createPrivateKey({ key, format: 'der', type: 'sec1' }),
    () => createPublicKey({ key, format: 'der', type: 'spki' }),
    () => new X509Certificate(key).publicKey,
  )
}

/** Node 20 can deadlock while it describes a freshly generated key, so a caller's object is only ever exported. */
function copyOf(key: KeyObject): KeyObject | undefined {
  return tryInOrder(() =>
    key.type === 'private'
      ? createPrivateKey(key.export({ format: 'pem', type: 'pkcs8' }))
      : createPublicKey(key.export({ format: 'pem', type: 'spki' })),
  )
}

/** The X9.63 form of a key, public or private. */
function exportX963(name: string, key: KeyObject | undefined): Buffer {
  const curve = key?.asymmetricKeyDetails?.namedCurve
  if (!key || curve !== CURVE) {
    const found = curve ?? key?.asymmetricKeyType ?? 'another kind'
    throw invalidArgument(`${name} must be a key on the curve P-256, not ${found}`)
  }
  const { x = '', y = '', d = '' }: JsonWebKey = key.export({ format: 'jwk' })
  return Buffer.concat([Buffer.of(UNCOMPRESSED), ...[x, y, d].map(number => Buffer.from(number, 'base64url'))])
}

/** Strips any PEM, DER or object wrapper. The result is in one of CryptoKit's forms if it is a valid key. */
function unwrap(name: string, value: unknown): Buffer {
  if (value instanceof X509Certificate) return exportX963(name, importDer(value.raw))
  if (value instanceof KeyObject) return exportX963(name, copyOf(value))
  const material = keyMaterial(name, value)
  if (typeof material === 'string') return exportX963(name, importPem(name, material))
  const key = material[0] === 0x30 ? importDer(material) : undefined
  return key ? exportX963(name, key) : material
}

function privateKeyIn(name: string, bytes: Buffer): PrivateKey {
  if (bytes.length === POINT_SIZE || bytes.length === POINT_SIZE - 1) {
    throw invalidArgument(`${name} is a public key, but must be a private key`)
  }
  if (bytes.length !== SCALAR_SIZE && bytes.length !== X963_PRIVATE_SIZE) {
    throw wrongSize(name, bytes, 'a P-256 private key: 97 bytes of X9.63, 32 raw bytes, PEM or DER')
  }
  const key = privateKeyOf(bytes.subarray(-SCALAR_SIZE))
  if (key && (bytes.length === SCALAR_SIZE || key.point.equals(bytes.subarray(0, POINT_SIZE)))) return key
  throw invalidArgument(`${name} is not a valid P-256 private key: it may be damaged`)
}

export const parsePrivateKey = (name: string, value: unknown): PrivateKey => privateKeyIn(name, unwrap(name, value))

/** Returns the point. Also accepts a private key, except as 32 raw bytes, which are ambiguous. */
export function parsePublicKey(name: string, value: unknown): Buffer {
  const bytes = unwrap(name, value)
  if (bytes.length === X963_PRIVATE_SIZE) return privateKeyIn(name, bytes).point
  if (![POINT_SIZE, POINT_SIZE - 1, COMPRESSED_POINT_SIZE].includes(bytes.length)) {
    throw wrongSize(name, bytes, 'a P-256 public key: 65 bytes of X9.63, 64 raw bytes, PEM or DER')
  }
  const point = pointOnCurve(bytes.length === POINT_SIZE - 1 ? Buffer.concat([Buffer.of(UNCOMPRESSED), bytes]) : bytes)
  if (point) return point
  throw invalidArgument(`${name} is not a point on the curve P-256: it may be damaged`)
}
