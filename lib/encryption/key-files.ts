import { createReadStream } from 'node:fs'
import { codeOf, invalidArgument, isADirectory } from '../errors.js'
import { MiB } from '../limits.js'
import { checkPath, type Path } from '../streams/paths.js'
import { decodeText, keyMaterial, looksLikeUtf16 } from './key-text.js'

const MAX_FILE_SIZE = 1 * MiB

/** Reads pipes too, as in `-key <(pass show backup)`, and stops early if a large file was named by mistake. */
async function readSmallFile(path: string, kind: string): Promise<Buffer<ArrayBuffer>> {
  const chunks = await createReadStream(path, { end: MAX_FILE_SIZE })
    .toArray()
    .catch((error: unknown) => {
      throw codeOf(error) === 'EISDIR' ? isADirectory(path) : error
    })
  const bytes = Buffer.concat(chunks as Buffer[])
  if (bytes.length > MAX_FILE_SIZE) throw invalidArgument(`${path} is larger than 1 MiB, so it is not a ${kind} file`)
  return bytes
}

/**
 * Reads a key of any kind and in any form, for any option that takes a {@link Key}. Text may have CRLF, a final newline
 * or a byte-order mark, and be UTF-8 or UTF-16.
 *
 * @example
 * createDecryptStream({ key: await readKeyFile('backup.key') })
 */
export async function readKeyFile(file: Path): Promise<Buffer<ArrayBuffer> | string> {
  const path = checkPath('The key file', file)
  const bytes = await readSmallFile(path, 'key')
  const material = keyMaterial(`The key file ${path}`, bytes)
  // The decoded bytes could look like text and be decoded a second time, so return the file's original bytes.
  return typeof material === 'string' ? material : bytes
}

function withoutFinalNewlines(bytes: Buffer<ArrayBuffer>): Buffer<ArrayBuffer> {
  return bytes.subarray(0, 1 + bytes.findLastIndex(byte => byte !== 0x0a && byte !== 0x0d))
}

/**
 * Reads a password as `aea -password` does: the entire file except trailing newlines, so spaces are significant. A
 * byte-order mark is dropped and UTF-16 is converted to UTF-8, so the result matches the typed password.
 *
 * @example
 * createEncryptStream({ password: await readPasswordFile('password.txt') })
 */
export async function readPasswordFile(file: Path): Promise<Buffer<ArrayBuffer>> {
  const path = checkPath('The password file', file)
  const bytes = await readSmallFile(path, 'password')
  const text = decodeText(bytes)
  const refused = (why: string) => invalidArgument(`The password file ${path} ${why}`)
  if (text === undefined) {
    if (looksLikeUtf16(bytes)) throw refused('is UTF-32 or damaged UTF-16: save it as UTF-8')
    // Random bytes are a valid password. Unlike text, they nearly always contain a control character.
    const isBinary = bytes.some(byte => byte < 0x20 && !'\t\n\r'.includes(String.fromCharCode(byte)))
    if (!isBinary) throw refused('is in an unknown legacy code page: save it as UTF-8')
  }
  const password = withoutFinalNewlines(text === undefined ? bytes : Buffer.from(text))
  if (password.length === 0) throw refused('is empty')
  return password
}
