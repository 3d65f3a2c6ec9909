import { describeType, invalidArgument } from '../errors.js'
import { componentsOf } from './entry-paths.js'
import loadPicomatch from './picomatch.cjs'

/** A compiled glob. */
export interface Glob {
  /** Whether it matches this exact path, which must be in NFC and have no leading `./`. */
  matches(path: string): boolean
  /** Whether it could match something below this directory. */
  mayMatchBelow(directory: string): boolean
}

/** Normalises a path for matching. Names are compared in NFC, since macOS stores them decomposed. */
export function canonicalPath(path: string): string {
  return componentsOf(path).join('/').normalize()
}

const settings = { dot: true, windows: false, posix: true, nonegate: true, fastpaths: false, flags: 's' }

/**
 * Compiles a glob with the rules of the `include` or `exclude` option. A glob with no slash matches a name at any
 * depth. As with tar, an `include` with no wildcard is a path from the root.
 *
 * @example
 * compileGlob('*.log', 'exclude').matches('var/today.log')
 */
export function compileGlob(glob: string, use: 'include' | 'exclude'): Glob {
  if (typeof glob !== 'string') throw invalidArgument(`A glob in ${use} must be a string, not ${describeType(glob)}`)
  if (glob === '') throw invalidArgument(`A glob in ${use} must not be empty`)
  if (/^!(?!\()/.test(glob))
    throw invalidArgument(`The negated glob ${glob} is not supported: use include and exclude together instead`)
  const picomatch = loadPicomatch()
  const path = canonicalPath(glob)
  if (path === '') return { matches: () => true, mayMatchBelow: () => true }
  const { base, isGlob } = picomatch.scan(path, { unescape: true, nonegate: true })
  const isAnywhere = !/\/[^/]/.test(glob) && (isGlob || use === 'exclude')
  const regex = picomatch.makeRe(path, settings)
  const test = (text: string) => text === path || regex.test(text)
  if (isAnywhere) return { matches: path => test(path.slice(path.lastIndexOf('/') + 1)), mayMatchBelow: () => true }
  const isWithin = (inner: string, outer: string) => outer === '' || `${inner}/`.startsWith(`${outer}/`)
  return {
    matches: test,
    mayMatchBelow: directory => isWithin(base, directory) || (isGlob && isWithin(directory, base)),
  }
}
