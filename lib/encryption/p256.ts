// Keys on the curve P-256, in the format's representation: a public key is its uncompressed point, 04 | X | Y.
import { createECDH, createPrivateKey, createPublicKey, ECDH, type JsonWebKey, type KeyObject } from 'node:crypto'

export const CURVE = 'prime256v1'
export const SCALAR_SIZE = 32
export const POINT_SIZE = 65
export const UNCOMPRESSED = 4

export interface PrivateKey {
  scalar: Buffer
  point: Buffer
}

/** The uncompressed form of a point, or `undefined` if it is not on the curve. */
export function pointOnCurve(encoded: Buffer): Buffer | undefined {
  try {
    const point = ECDH.convertKey(encoded, CURVE, undefined, undefined, 'uncompressed') as Buffer
    return point.length === POINT_SIZE ? point : undefined
  } catch {
    return undefined
  }
}

function agreementWith(scalar: Buffer): ECDH {
  const agreement = createECDH(CURVE)
  agreement.setPrivateKey(scalar)
  return agreement
}

/** Returns `undefined` if the scalar is 0, or not below the curve's order. */
export function privateKeyOf(scalar: Buffer): PrivateKey | undefined {
  try {
    return { scalar, point: agreementWith(scalar).getPublicKey() }
  } catch {
    return undefined
  }
}

/** The writer's side of the key agreement. */
export function ephemeralAgreement(recipient: Buffer): { ephemeralPoint: Buffer; secret: Buffer } {
  const agreement = createECDH(CURVE)
  return { ephemeralPoint: agreement.generateKeys(), secret: agreement.computeSecret(recipient) }
}

/** The recipient's side of the key agreement. */
export const agree = ({ scalar }: PrivateKey, ephemeralPoint: Buffer): Buffer =>
  agreementWith(scalar).computeSecret(ephemeralPoint)

function jwkOf(point: Buffer): JsonWebKey {
  const middle = 1 + SCALAR_SIZE
  return { kty: 'EC', crv: 'P-256', x: point.toString('base64url', 1, middle), y: point.toString('base64url', middle) }
}

export const publicKeyObject = (point: Buffer): KeyObject => createPublicKey({ format: 'jwk', key: jwkOf(point) })

export const privateKeyObject = ({ scalar, point }: PrivateKey): KeyObject =>
  createPrivateKey({ format: 'jwk', key: { ...jwkOf(point), d: scalar.toString('base64url') } })
