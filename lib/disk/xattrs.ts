// Extended attributes on disk. Linux keeps those of users under `user.`, and a Mac has no such prefix. Adding it to every
// name also means that an archive can never set a capability or a security label.
import { isUtf8 } from 'node:buffer'
import { lazyPackage } from '../codecs/load-package.js'
import { unsupported } from '../errors.js'
import type { ExtendedAttributes } from '../records/attribute-blobs.js'

/** None of these follows a link. */
interface Binding {
  listAttributesSync(path: string): string[]
  getAttributeSync(path: string, name: string): Buffer | null
  setAttributeSync(path: string, name: string, value: Uint8Array): void
}

const PREFIX = process.platform === 'darwin' ? '' : 'user.'

/** Linux has none of a user's on a symbolic link. */
export const LINKS_HAVE_XATTRS = process.platform === 'darwin'

/** Each attribute takes about this many bytes of memory besides its name and value. */
const OVERHEAD = 200
const MAX_WARNINGS_FOR_A_FILE = 8

export function heldSizeOf(attributes: ExtendedAttributes | undefined): number {
  let size = 0
  if (attributes) for (const [name, value] of attributes) size += OVERHEAD + name.length + value.length
  return size
}

const load = lazyPackage<Binding>('@napi-rs/xattr', 'Setting extended attributes')
let isMissing = process.platform === 'win32'

function binding(): Binding | undefined {
  try {
    return isMissing ? undefined : load()
  } catch {
    isMissing = true
    return undefined
  }
}

/** The package takes only text. */
const textOfLocation = (location: string | Buffer) =>
  typeof location === 'string' || isUtf8(location) ? location.toString() : undefined

/** Empty where the package, or the file system, has no way to them. */
export function readXattrs(location: string | Buffer): ExtendedAttributes {
  const attributes: ExtendedAttributes = new Map()
  const xattr = binding()
  const path = textOfLocation(location)
  if (!xattr || !path) return attributes
  try {
    for (const name of xattr.listAttributesSync(path)) {
      const value = name.startsWith(PREFIX) && xattr.getAttributeSync(path, name)
      if (value) attributes.set(name.slice(PREFIX.length), value)
    }
  } catch {
    // If the file itself cannot be read, that is reported when it is opened.
  }
  return attributes
}

/** Returns why each attribute that is missing afterwards could not be set. A file system without any is no failure. */
export function writeXattrs(location: string | Buffer, attributes: ExtendedAttributes, entryPath: string): Error[] {
  const xattr = binding()
  const path = textOfLocation(location)
  const warnings: Error[] = []
  const warn = (what: string, cause?: unknown) =>
    warnings.push(unsupported(`${entryPath} did not get ${what}`, { path: entryPath, cause }))
  let failures = 0
  for (const [name, value] of attributes) {
    try {
      if (!path) throw new Error('its path is not UTF-8')
      xattr?.setAttributeSync(path, PREFIX + name, typeof value === 'string' ? Buffer.from(value) : value)
    } catch (cause) {
      const { message } = cause as Error
      if (/not supported/i.test(message)) break
      if (++failures <= MAX_WARNINGS_FOR_A_FILE) warn(`its extended attribute ${name}: ${message}`, cause)
    }
  }
  if (failures > MAX_WARNINGS_FOR_A_FILE) warn(`${failures - MAX_WARNINGS_FOR_A_FILE} more extended attributes`)
  return warnings
}
