// Implements the `include` and `exclude` options as filter callbacks.
import { invalidArgument } from '../errors.js'
import { isPromiseLike } from '../streams/steps.js'
import { checkFilter, messages, type Filter } from './filter.js'
import { canonicalPath, compileGlob } from './globs.js'
import type { EntryType } from './properties.js'

/** Globs or a predicate. A matching directory selects its whole subtree. */
export type Patterns = string | readonly string[] | ((path: string, type: EntryType) => boolean)

/** Options that select entries. They see paths before `rename` and `strip`, and apply before the filter. */
export interface SelectOptions {
  /** Take only the entries that match. Default: all. */
  include?: Patterns
  /** Leave out the entries that match, even if they are included. */
  exclude?: Patterns
}

const MAX_KNOWN_DIRECTORIES = 1024

function subtreesOf(patterns: Patterns, use: 'include' | 'exclude') {
  const globs = typeof patterns === 'function' ? undefined : [patterns].flat().map(glob => compileGlob(glob, use))

  function matches(path: string, type: EntryType): boolean {
    if (typeof patterns !== 'function') return globs?.some(glob => glob.matches(canonicalPath(path))) ?? false
    const answer: unknown = patterns(path, type)
    if (isPromiseLike(answer))
      throw invalidArgument(`${use} returned a promise: only a filter's callbacks may be async`)
    return Boolean(answer)
  }

  // An archive need not have entries for its directories, so they are found in the paths.
  const directories = new Map<string, boolean>()
  function hasDirectory(path: string): boolean {
    let answer = directories.get(path)
    if (answer !== undefined) return answer
    if (directories.size >= MAX_KNOWN_DIRECTORIES) directories.clear()
    directories.set(path, (answer = matches(path, 'directory')))
    return answer
  }

  return {
    has(stored: string, type: EntryType): boolean {
      const path = stored.replace(/^(\.?\/)+|^\.$/, '')
      if (path === '') return false
      for (let end = path.indexOf('/'); end > 0; end = path.indexOf('/', end + 1))
        if (hasDirectory(path.slice(0, end))) return true
      return type === 'directory' ? hasDirectory(path) : matches(path, type)
    },
    mayHaveBelow: (directory: string) => globs?.some(glob => glob.mayMatchBelow(canonicalPath(directory))) ?? true,
  }
}

/** Returns `undefined` if the options select all entries. */
export function selectionOf({ include, exclude }: SelectOptions) {
  if (include === undefined && exclude === undefined) return undefined
  const included = include === undefined ? undefined : subtreesOf(include, 'include')
  const excluded = exclude === undefined ? undefined : subtreesOf(exclude, 'exclude')
  return {
    has: (path: string, type: EntryType) => (included?.has(path, type) ?? true) && !excluded?.has(path, type),
    mayHaveBelow: (path: string) =>
      !excluded?.has(path, 'directory') &&
      (!included || included.mayHaveBelow(path) || included.has(path, 'directory')),
  }
}

/** Validates the caller's filter, and applies `include` and `exclude` before its callbacks. */
export function filterOf(options: SelectOptions & { filter?: Filter }): Filter {
  const [filter, selection] = [checkFilter(options.filter), selectionOf(options)]
  if (!selection) return filter
  return {
    ...Object.fromEntries(messages.map(name => [name, filter[name]?.bind(filter)])),
    searchPruneDirectory: path => (selection.mayHaveBelow(path) ? filter.searchPruneDirectory?.(path) : 'skip'),
    searchExclude: (path, type) => (selection.has(path, type) ? filter.searchExclude?.(path, type) : 'skip'),
    convertExclude: header => (selection.has(header.path, header.type) ? filter.convertExclude?.(header) : 'skip'),
  }
}
