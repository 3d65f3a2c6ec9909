// Extended attributes on disk. Linux keeps those of users under `user.`, and a Mac has no such prefix. Adding it to every
// name also means that an archive can never set a capability or a security label.
import { isUtf8 } from 'node:buffer'
import { lazyPackage } from '../codecs/load-package.js'
import type { ExtendedAttributes } from '../records/attribute-blobs.js'
import type { Refusals } from './refusals.js'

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
/** After this many, the file has no room for more. */
const MAX_FAILURES_FOR_A_FILE = 100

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

/** Why no attribute at all can be read or written, if that is so. */
export function whyNoXattrs(): string | undefined {
  if (binding()) return undefined
  return process.platform === 'win32' ? 'Windows has none' : 'the optional package @napi-rs/xattr cannot be loaded'
}

/** Empty where the package, or the file system, has no way to them. `onUnreadable` is told of each that is left out. */
export function readXattrs(
  location: string | Buffer,
  onUnreadable?: (name: string, error: Error) => void,
): ExtendedAttributes {
  const attributes: ExtendedAttributes = new Map()
  const xattr = binding()
  const path = textOfLocation(location)
  if (!xattr || !path) return attributes
  let names: string[] = []
  try {
    names = xattr.listAttributesSync(path)
  } catch (error) {
    // A file that has gone is reported when it is opened.
    if (!/not supported|no such file/i.test((error as Error).message)) onUnreadable?.('list', error as Error)
  }
  for (const name of names) {
    try {
      if (!name.startsWith(PREFIX)) continue
      const value = xattr.getAttributeSync(path, name)
      if (!value) throw new Error('it could not be read')
      attributes.set(name.slice(PREFIX.length), value)
    } catch (error) {
      onUnreadable?.(name.slice(PREFIX.length), error as Error)
    }
  }
  return attributes
}

/** Without the package it does nothing: that gets one warning for all files. */
export function writeXattrs(location: string | Buffer, attributes: ExtendedAttributes, refusals: Refusals): void {
  const xattr = binding()
  const path = textOfLocation(location)
  let failures = 0
  for (const [name, value] of xattr ? attributes : []) {
    if (failures >= MAX_FAILURES_FOR_A_FILE) {
      failures++
      continue
    }
    try {
      if (!path) throw new Error('its path is not UTF-8')
      xattr?.setAttributeSync(path, PREFIX + name, typeof value === 'string' ? Buffer.from(value) : value)
    } catch (cause) {
      const { message } = cause as Error
      if (++failures <= MAX_WARNINGS_FOR_A_FILE)
        refusals.add('extended attribute', message, cause, `extended attribute ${name}`)
    }
  }
  const others = failures - MAX_WARNINGS_FOR_A_FILE
  if (others > 0)
    refusals.add('extended attribute', 'they failed too', undefined, `${others} other extended attributes`)
}
