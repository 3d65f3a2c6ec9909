// What a verb that writes an archive takes from the disk, according to its flags and plain arguments.
import { existsSync, statSync } from 'node:fs'
import { basename, dirname, isAbsolute, join, relative, resolve } from 'node:path'
import { prefixesOf, cleanPath, withSlashes } from './path-rules.js'
import { refuseTogether, UsageError } from './usage.js'

export interface InputFlags {
  d?: string
  D?: string
  subdir?: string
  i?: string
}

export interface Inputs {
  directory: string
  /** Below `directory`. With none, the whole tree is taken. */
  paths?: string[]
  /** For inputs from different directories: the path to store for a path below `directory`. */
  storedPathOf?: (path: string) => string
}

/** Such a path is stored under its last name alone. */
const isOutside = (path: string) => isAbsolute(path) || path.split('/').includes('..')

const isWithin = (inner: string, outer: string) => !isOutside(withSlashes(relative(outer, inner)))

function several(directory: string, words: string[]): Inputs {
  if (words.includes('')) throw new UsageError('A path must not be empty')
  const paths = words.map(word => withSlashes(word))
  if (!paths.some(isOutside)) return { directory, paths }

  const inputs = paths.map(path => {
    const location = resolve(directory, path)
    return { path, location, stored: isOutside(path) ? basename(location) : cleanPath(path) }
  })
  for (const one of inputs.filter(({ path }) => isOutside(path))) {
    const other = inputs.find(({ location, stored }) =>
      stored === ''
        ? !isWithin(one.location, location) && existsSync(join(location, one.stored))
        : stored.split('/')[0] === one.stored && !isWithin(location, one.location),
    )
    if (other) throw new UsageError(`${one.path} and ${other.path} would both be stored as ${one.stored}`)
  }
  let root = dirname(inputs[0]?.location ?? '')
  while (!inputs.every(({ location }) => isWithin(location, root))) {
    if (root === dirname(root)) throw new UsageError('The inputs must be on one drive')
    root = dirname(root)
  }
  const below = (location: string) => withSlashes(relative(root, location))
  const names = new Map(inputs.map(({ location, stored }) => [below(location), stored]))
  return {
    directory: root,
    paths: inputs.map(({ path, location }) => `./${below(location)}${path.endsWith('/') ? '/' : ''}`),
    storedPathOf(path) {
      const input = prefixesOf(path).findLast(prefix => names.has(prefix)) ?? ''
      return cleanPath(`${names.get(input) ?? ''}/${path.slice(input.length)}`)
    },
  }
}

/** One plain argument is the tree if it is a directory. Otherwise the arguments are entries, whose names are stored. */
export function inputsOf(flags: InputFlags, words: string[]): Inputs {
  const [argument] = words
  const isTree = words.length === 1 && flags.d === undefined && statSync(argument ?? '').isDirectory()
  const { d: directory = isTree ? (argument ?? '') : '.', subdir, D, i } = flags
  refuseTogether({ '-subdir': subdir, '-D': D, '-i': i, 'a plain argument': !isTree && argument })
  refuseTogether({ '-D': D, '-d': flags.d ?? isTree })
  if (words.length > 1) return several(directory, words)
  const given = subdir ?? D ?? i ?? (isTree ? undefined : argument)
  if (given === undefined) return { directory }
  const path = withSlashes(given)
  const absolute = resolve(directory, path)
  // A directory that a flag names is followed if it is a link, and an entry is not.
  const end = (subdir ?? D) === undefined ? '' : '/'
  return D !== undefined || (subdir === undefined && isOutside(path))
    ? { directory: dirname(absolute), paths: [basename(absolute) + end] }
    : { directory, paths: [(path || '.') + end] }
}
