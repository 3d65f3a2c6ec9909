// What the values of the selection flags match. Names are compared in NFC, since a Mac stores them decomposed.
import { compileGlob, type Glob } from '../index.js'
import { regexOf } from './regex.js'
import { UsageError } from './usage.js'

/** The values of one flag. */
export interface Rules {
  flag: string
  /** The values that have matched nothing so far. */
  unmatched: Set<string>
  /** `keys` are the entry's path and those of its parents, or its type. */
  matches(keys: string[]): boolean
}

export const cleanPath = (path: string): string =>
  path
    .split('/')
    .filter(name => name !== '' && name !== '.')
    .join('/')

export const canonical = (path: string): string => cleanPath(path).normalize()

/** Converts the backslashes in a user's path on Windows. On other systems they are part of a name. */
export function withSlashes(path: string, platform = process.platform): string {
  return platform === 'win32' ? path.replaceAll('\\', '/') : path
}

/** The paths that a value stands for. An archive from another system may have a name with a backslash in it. */
export function spellingsOf(value: string, platform = process.platform): [asGiven: string, withSlashes: string] {
  return [canonical(value), canonical(withSlashes(value, platform))]
}

/** The path itself first, and the root last. */
export function prefixesOf(path: string): string[] {
  const prefixes = [path]
  for (let end = path.length; end > 0;)
    prefixes.push(path.slice(0, (end = Math.max(path.lastIndexOf('/', end - 1), 0))))
  return prefixes
}

/** Each value must equal a key. */
export function exactRules(flag: string, values: string[] = [], platform = process.platform): Rules {
  const unmatched = new Set<string>()
  /** For each key, the value to report if it never matches. */
  const wanted = new Map<string, string>()
  for (const value of values) {
    const [asGiven, path] = spellingsOf(value, platform)
    wanted.set(asGiven, path).set(path, path)
    unmatched.add(path)
  }
  function matches(keys: string[]): boolean {
    const found = keys.filter(key => wanted.has(key))
    for (const key of found) unmatched.delete(wanted.get(key) ?? key)
    return found.length > 0
  }
  return { flag, unmatched, matches }
}

export function regexRules(flag: string, values: string[] = []): Rules {
  const expressions = values.map(value => ({ value, regex: regexOf(value.normalize()) }))
  const unmatched = new Set(values)
  function matches(paths: string[]): boolean {
    // The root has no name, so an expression that matches '' takes only the root's own entry.
    const found = expressions.filter(({ regex }) => paths.some((path, index) => (path || !index) && regex.test(path)))
    for (const { value } of found) unmatched.delete(value)
    return found.length > 0
  }
  return { flag, unmatched, matches }
}

export function globRules(way: 'include' | 'exclude', values: string[] = []): Rules & Pick<Glob, 'mayMatchBelow'> {
  const globs = values.map(value => {
    try {
      return { value, glob: compileGlob(value, way) }
    } catch (error) {
      throw new UsageError((error as Error).message.replace(/\b(in|ex)clude\b/g, '-$&-glob'))
    }
  })
  const unmatched = new Set(values)
  function matches(paths: string[]): boolean {
    const found = globs.filter(({ glob }) => paths.some(path => path !== '' && glob.matches(path)))
    for (const { value } of found) unmatched.delete(value)
    return found.length > 0
  }
  const mayMatchBelow = (directory: string) => globs.some(({ glob }) => glob.mayMatchBelow(directory))
  return { flag: `-${way}-glob`, unmatched, matches, mayMatchBelow }
}

/** `pairs` holds each prefix and then its replacement. */
export function renameRules(pairs: string[] = [], platform = process.platform) {
  const targets = new Map<string, string>()
  for (let index = 0; index < pairs.length; index += 2) {
    const [from = '', to = ''] = pairs.slice(index)
    const target = withSlashes(to, platform)
    for (const key of spellingsOf(from, platform)) {
      if ((targets.get(key) ?? target) !== target) throw new UsageError(`-rename gives ${from} two new names`)
      targets.set(key, target)
    }
  }
  const rules = exactRules('-rename', [...targets.keys()], platform)
  function rename(stored: string): string | undefined {
    const path = stored.replace(/^\.(\/|$)/, '')
    const prefixes = prefixesOf(path)
    const keys = prefixes.map(prefix => prefix.normalize())
    if (!rules.matches(keys)) return undefined
    const index = keys.findIndex(key => targets.has(key))
    const target = targets.get(keys[index] ?? '') ?? ''
    // An absolute path stays one, so that the extractor refuses it.
    return (target.startsWith('/') ? '/' : '') + cleanPath(`${target}/${path.slice(prefixes[index]?.length)}`)
  }
  return { ...rules, rename }
}
