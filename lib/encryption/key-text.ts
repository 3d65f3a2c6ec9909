// Decodes keys and passwords as editors, shells and Windows save them. Error messages never include their content.
import { isUtf8 } from 'node:buffer'
import { describeType, invalidArgument } from '../errors.js'
import { isBytes, toBuffer } from '../streams/bytes.js'
import { SECRET_SIZE } from './data-key.js'

const PEM_START = '-----BEGIN '

/** Without a byte-order mark, UTF-16 is detected by the zero high byte of most characters. */
function utf16OrderOf(bytes: Buffer): 'little' | 'big' | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'little'
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'big'
  const zerosAt = (parity: number) => bytes.filter((byte, index) => byte === 0 && index % 2 === parity).length
  if (zerosAt(1) > bytes.length / 4) return 'little'
  return zerosAt(0) > bytes.length / 4 ? 'big' : undefined
}

export const looksLikeUtf16 = (bytes: Buffer): boolean => utf16OrderOf(bytes) !== undefined

/** Decodes UTF-8 or UTF-16 and strips any byte-order mark. Returns `undefined` for other bytes. */
export function decodeText(bytes: Buffer): string | undefined {
  const order = utf16OrderOf(bytes)
  if (order ? bytes.length % 2 !== 0 : !isUtf8(bytes)) return undefined
  const text = order ? (order === 'big' ? Buffer.from(bytes).swap16() : bytes).toString('utf16le') : bytes.toString()
  return order && /[\0\p{Surrogate}]/u.test(text) ? undefined : text.replace(/^\ufeff+/, '')
}

function decodeKeyText(name: string, text: string): Buffer | string {
  if (text.includes('OPENSSH PRIVATE KEY') || /^\s*(ecdsa-sha2|ssh)-\S+ AAAA/.test(text)) {
    const command = text.includes(PEM_START) ? 'ssh-keygen -p -m PEM' : 'ssh-keygen -e -m PKCS8'
    throw invalidArgument(`${name} is in OpenSSH's format: convert it with ${command} -f FILE`)
  }
  // OpenSSL is strict about the white space around the lines of PEM, and Deno about a blank line after them.
  if (text.includes(PEM_START))
    return text
      .trim()
      .split(/[\r\n]+/)
      .reduce((pem, line) => `${pem}${line.trim()}\n`, '')

  const [, prefix, digits = ''] = /^(hex:|0x(?=[\da-f]+$)|base64:)?(.*)$/is.exec(text.replace(/\s/g, '')) ?? []
  if (digits === '') throw invalidArgument(`${name} is empty`)
  const allowed = prefix === undefined ? 'hex or base64' : /^base64/i.test(prefix) ? 'base64' : 'hex'
  if (allowed !== 'base64' && /^[\da-f]+$/i.test(digits)) {
    if (digits.length % 2 === 0) return Buffer.from(digits, 'hex')
    throw invalidArgument(`${name} has ${digits.length} hex digits, an odd number: one may be missing`)
  }
  if (allowed !== 'hex' && /^[\w+/-]+={0,2}$/.test(digits)) return Buffer.from(digits, 'base64')
  throw invalidArgument(`${name} is not ${allowed}: expected a single key, not a password or a path`)
}

/** Returns a copy of the key's decoded bytes, or its PEM text. */
export function keyMaterial(name: string, value: unknown): Buffer | string {
  if (typeof value === 'string') return decodeKeyText(name, value)
  if (!isBytes(value)) throw invalidArgument(`${name} must be bytes, text or a KeyObject, not ${describeType(value)}`)
  const bytes = Buffer.from(toBuffer(name, value))
  // Exactly 32 bytes are always a raw key, since every text form is longer.
  if (bytes.length === SECRET_SIZE) return bytes
  const text = decodeText(bytes) ?? bytes.toString('latin1')
  const isText = text.includes(PEM_START) || /^[\s -~]*$/.test(text)
  return isText ? decodeKeyText(name, text) : bytes
}
