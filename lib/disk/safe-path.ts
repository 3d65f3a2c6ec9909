import { ArchiveError } from '../errors.js'
import { checkLimit, type Limits } from '../limits.js'
import { textOf, type ByteString } from '../records/byte-string.js'
import { componentsOf } from '../records/entry-paths.js'

export interface PathRules {
  platform: NodeJS.Platform
  /** Leading components to drop. */
  strip: number
  limits: Limits
}

/** Windows opens a device for these names, whatever their extension. The escapes are superscript digits in UTF-8. */
const WINDOWS_DEVICE = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)(\d|\xc2[\xb2\xb3\xb9])) *(\.|$)/i

/** NUL, or a component that is empty, `.` or `..`. */
const UNUSUAL = /\0|(^|\/)\.{0,2}(\/|$)/

export function unsafePath(path: ByteString, why: string): ArchiveError {
  const text = textOf(path)
  return new ArchiveError('AAR_UNSAFE_PATH', `${text || 'The root entry'} is refused: ${why}`, { path: text })
}

/** A separate class, because in a package or disk image such a link is skipped instead of failing. */
export class ExternalLink extends ArchiveError {
  constructor(path: ByteString, target: ByteString) {
    const why = `its target ${textOf(target)} is outside the destination: set allowExternalLinks to allow that`
    super('AAR_UNSAFE_PATH', unsafePath(path, why).message, { path: textOf(path) })
  }
}

function windowsNameError(name: ByteString): string | undefined {
  if ([...name].some(character => character < ' ' || '\\:*?"<>|'.includes(character))) {
    return 'a name contains a character that Windows reserves, such as a backslash or a colon'
  }
  if (/[. ]$/.test(name)) return 'a name ends with a dot or a space, which Windows would drop'
  return WINDOWS_DEVICE.test(name) ? 'a name is reserved for a device on Windows' : undefined
}

/** Limits a path's length and depth. Work on all of its parents is quadratic in the depth. */
export function checkPathLimits(path: ByteString, limits: Limits): void {
  if (path.length <= Math.min(limits.pathLength, limits.pathDepth)) return
  const details = { path: textOf(path) }
  checkLimit(limits, 'pathLength', path.length, 'The length of a path', details)
  const depth = componentsOf(path).length
  checkLimit(limits, 'pathDepth', depth, 'The depth of a path', details)
}

/**
 * The single place where a path from an archive is validated. Returns the path relative to the destination (empty for
 * the root), or `undefined` if `strip` removes all of it. Names are compared as bytes, and never normalised.
 */
export function safePath(path: ByteString, { platform, strip, limits }: PathRules): ByteString | undefined {
  checkPathLimits(path, limits)
  if (strip === 0 && platform !== 'win32' && !UNUSUAL.test(path)) return path
  if (path.includes('\0')) throw unsafePath(path, 'its path contains NUL')
  if (path.startsWith('/')) throw unsafePath(path, 'its path is absolute')
  if (path.includes('//')) throw unsafePath(path, 'its path has an empty component')

  const names = componentsOf(path)
  for (const name of names) {
    const fault = name === '..' ? 'its path contains ".."' : platform === 'win32' ? windowsNameError(name) : undefined
    if (fault) throw unsafePath(path, fault)
  }
  return strip > 0 && names.length <= strip ? undefined : names.slice(strip).join('/')
}

/**
 * A key that is equal for any two paths that some file system treats as the same: by case, Unicode form, ignorable
 * characters, or a trailing dot or space. Paths with equal keys may still be different files.
 */
export function foldedPath(path: ByteString): string {
  if (!/[^ -}]|[. ](\/|$)/.test(path)) return path.toLowerCase()
  return textOf(path)
    .normalize('NFKD')
    .toLowerCase()
    .toUpperCase()
    .toLowerCase()
    .replace(/[\p{Default_Ignorable_Code_Point}\p{Mn}]/gu, '')
    .replace(/[. ]+(?=\/|$)/g, '')
}

/** Whether a path may be an 8.3 short name, such as `PROGRA~1` on Windows and FAT. */
export const mayBeShortName = (path: ByteString): boolean => /~\d+(\.[^./]{0,3})?$/.test(path)
