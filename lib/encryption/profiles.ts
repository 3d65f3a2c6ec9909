/** The number of one of the six ways to protect an archive. */
export type ProfileNumber = 0 | 1 | 2 | 3 | 4 | 5

/** The name of an option that holds a decryption secret. */
export type SecretName = 'key' | 'password' | 'recipientPrivateKey'

export interface Profile {
  number: ProfileNumber
  /** The name that `aea -profile` accepts. */
  name: string
  /** Absent if the archive is signed but not encrypted. */
  secret?: SecretName
  /** 0 if the archive is not signed. */
  signatureFieldSize: number
  keyFieldSize: number
}

const rows: [name: string, secret: SecretName | undefined, signatureFieldSize: number, keyFieldSize: number][] = [
  ['hkdf_sha256_hmac__none__ecdsa_p256', undefined, 128, 32],
  ['hkdf_sha256_aesctr_hmac__symmetric__none', 'key', 0, 0],
  ['hkdf_sha256_aesctr_hmac__symmetric__ecdsa_p256', 'key', 160, 0],
  ['hkdf_sha256_aesctr_hmac__ecdhe_p256__none', 'recipientPrivateKey', 0, 65],
  ['hkdf_sha256_aesctr_hmac__ecdhe_p256__ecdsa_p256', 'recipientPrivateKey', 160, 65],
  ['hkdf_sha256_aesctr_hmac__scrypt__none', 'password', 0, 0],
]

export const profiles: readonly Profile[] = rows.map(([name, secret, signatureFieldSize, keyFieldSize], number) => ({
  number: number as ProfileNumber,
  name,
  secret,
  signatureFieldSize,
  keyFieldSize,
}))

export const isSigned = (profile: Profile): boolean => profile.signatureFieldSize > 0

export const isEncrypted = (profile: Profile): boolean => profile.secret !== undefined
