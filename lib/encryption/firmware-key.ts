// A firmware image holds its own key in its auth data, wrapped for a private key that Apple serves.
import { ArchiveError, corrupt, describeType, invalidArgument } from '../errors.js'
import { SECRET_SIZE } from './data-key.js'
import type { Prologue } from './describe.js'
import { openSealed, TAG_SIZE } from './hpke.js'
import { parsePrivateKey, type Key } from './keys.js'
import { POINT_SIZE, pointOnCurve, UNCOMPRESSED } from './p256.js'

const URL_ENTRY = 'com.apple.wkms.fcs-key-url'
const RESPONSE_ENTRY = 'com.apple.wkms.fcs-response'
/** A real response has about 200 bytes, and parsed JSON can take many times its size in memory. */
const MAX_RESPONSE_SIZE = 65_536

const damaged = (why: string) => corrupt(`The archive is damaged: its ${RESPONSE_ENTRY} ${why}`)

function entryOf(prologue: Pick<Prologue, 'authEntries'>, name: string): Buffer | undefined {
  if (!('authEntries' in Object(prologue))) {
    throw invalidArgument(`prologue must be the result of readPrologue, not ${describeType(prologue)}`)
  }
  return prologue.authEntries?.find(({ key }) => key === name)?.value
}

export const hasFirmwareKey = (prologue: Pick<Prologue, 'authEntries'>): boolean =>
  entryOf(prologue, RESPONSE_ENTRY) !== undefined

function parseResponse(response: Buffer): Record<string, unknown> {
  if (response.length > MAX_RESPONSE_SIZE)
    throw damaged(`has ${response.length} bytes, expected at most ${MAX_RESPONSE_SIZE}`)
  try {
    return Object(JSON.parse(response.toString())) as Record<string, unknown>
  } catch {
    throw damaged('is not JSON')
  }
}

function memberOf(response: Record<string, unknown>, name: string, size: number): Buffer {
  const text = response[name]
  if (typeof text !== 'string') throw damaged(`has no ${name}`)
  const bytes = Buffer.from(text, 'base64')
  if (bytes.length !== size) throw damaged(`has ${bytes.length} bytes of ${name}, expected ${size}`)
  return bytes
}

/**
 * Returns the URL of the private key for {@link unwrapFirmwareKey}, from the auth data. Treat it as untrusted.
 *
 * @example
 * console.log(firmwareKeyUrl(await readPrologue('090-1234.dmg.aea')))
 */
export function firmwareKeyUrl(prologue: Prologue): string | undefined {
  return entryOf(prologue, URL_ENTRY)?.toString()
}

/**
 * Returns the `key` of a firmware image from an IPSW or an update. `privateKey` is the key served at
 * {@link firmwareKeyUrl}; any other fails with `AAR_WRONG_KEY`.
 *
 * @example
 * const privateKey = await readKeyFile('fcs-key.pem')
 * createDecryptStream({ resolveKeys: prologue => ({ key: unwrapFirmwareKey(prologue, privateKey) }) })
 */
export function unwrapFirmwareKey(prologue: Prologue, privateKey: Key): Buffer {
  const entry = entryOf(prologue, RESPONSE_ENTRY)
  const recipient = parsePrivateKey('The private key of the firmware', privateKey)
  if (!entry) {
    throw new ArchiveError(
      'AAR_KEY_REQUIRED',
      'This archive has no wrapped firmware key: give its symmetric key instead',
    )
  }
  const response = parseResponse(entry)
  const encapsulated = memberOf(response, 'enc-request', POINT_SIZE)
  if (encapsulated[0] !== UNCOMPRESSED || !pointOnCurve(encapsulated)) {
    throw damaged('has an enc-request that is not a point on P-256')
  }
  const key = openSealed(recipient, encapsulated, memberOf(response, 'wrapped-key', SECRET_SIZE + TAG_SIZE))
  if (key) return key
  throw new ArchiveError('AAR_WRONG_KEY', 'Either the private key is for other firmware, or the wrapped key is damaged')
}
