// What the values of the selection flags match. Names are compared in NFC, since a Mac stores them decomposed.
import { regexOf } from './regex.js'
import { UsageError } from './usage.js'

/** The values of one flag. */
export interface Rules {
  flag: string
  /** The values that have matched nothing so far. */
  unmatched: Set<string>
  /** `keys` are what an entry is known by: its path and those of its directories, or its type. */
  matches(keys: string[]): boolean
}

export const tidy = (path: string): string =>
  path
    .split('/')
    .filter(name => name !== '' && name !== '.')
    .join('/')

export const canonical = (path: string): string => tidy(path).normalize()

/** The path itself first, and the root last. */
export function prefixesOf(path: string): string[] {
  const prefixes = [path]
  for (let end = path.length; end > 0;)
    prefixes.push(path.slice(0, (end = Math.max(path.lastIndexOf('/', end - 1), 0))))
  return prefixes
}

/** Each value is a whole key. */
export function exactRules(flag: string, values: string[] = []): Rules {
  const wanted = new Set(values.map(canonical))
  const unmatched = new Set(wanted)
  function matches(keys: string[]): boolean {
    const found = keys.filter(key => wanted.has(key))
    for (const key of found) unmatched.delete(key)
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

/** `pairs` holds each prefix and then its replacement. */
export function renameRules(pairs: string[] = []) {
  const targets = new Map<string, string>()
  for (let index = 0; index < pairs.length; index += 2) {
    const [from = '', to = ''] = pairs.slice(index)
    if ((targets.get(canonical(from)) ?? to) !== to) throw new UsageError(`-rename gives ${from} two new names`)
    targets.set(canonical(from), to)
  }
  const rules = exactRules('-rename', [...targets.keys()])
  function rename(stored: string): string | undefined {
    const path = stored.replace(/^\.(\/|$)/, '')
    const prefixes = prefixesOf(path)
    const keys = prefixes.map(prefix => prefix.normalize())
    if (!rules.matches(keys)) return undefined
    const index = keys.findIndex(key => targets.has(key))
    const target = targets.get(keys[index] ?? '') ?? ''
    // An absolute path stays one, so that the extractor refuses it.
    return (target.startsWith('/') ? '/' : '') + tidy(`${target}/${path.slice(prefixes[index]?.length)}`)
  }
  return { ...rules, rename }
}
