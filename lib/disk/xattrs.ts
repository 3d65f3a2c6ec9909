// Extended attributes on disk. Linux keeps user attributes under `user.`, and macOS has no prefix. Adding the prefix to
// every name also means that an archive can never set a capability or a security label.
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

/** Linux does not allow user attributes on symbolic links. */
export const LINKS_HAVE_XATTRS = process.platform === 'darwin'

/** Each attribute takes about this many bytes of memory besides its name and value. */
const OVERHEAD = 200
const MAX_WARNINGS_FOR_A_FILE = 8
/** After this many failures, assume that the file has no room for more attributes. */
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

/** The package accepts only string paths. */
const textOfLocation = (location: string | Buffer) =>
  typeof location === 'string' || isUtf8(location) ? location.toString() : undefined

/** The reason why extended attributes are unavailable, if they are. */
export function whyNoXattrs(): string | undefined {
  if (binding()) return undefined
  return process.platform === 'win32'
    ? 'Windows does not support them'
    : 'the optional package @napi-rs/xattr cannot be loaded'
}

/** Empty if the package is missing or the file system has no support. `onUnreadable` gets each skipped attribute. */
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
    // A deleted file is reported when it is opened.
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

/** Does nothing if the package is missing. The caller warns about that once for all files. */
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
      let { message } = cause as Error
      if (message.startsWith('No space')) message += ', or more attributes than this disk allows for one file'
      if (++failures <= MAX_WARNINGS_FOR_A_FILE)
        refusals.add('extended attribute', message, cause, `extended attribute ${name}`)
    }
  }
  const others = failures - MAX_WARNINGS_FOR_A_FILE
  if (others > 0)
    refusals.add('extended attribute', 'they failed too', undefined, `${others} other extended attributes`)
}
