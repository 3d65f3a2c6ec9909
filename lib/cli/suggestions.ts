// Suggestions for a mistyped command line.
import { lstatSync } from 'node:fs'
import { resolve } from 'node:path'
import type { Command } from 'commander'
import { distance } from 'fastest-levenshtein'
import { statsOf } from './same-file.js'
import { UsageError } from './usage.js'

/** What tar and zip call our flags. */
const otherNames = new Map(
  Object.entries({
    C: 'd',
    directory: 'd',
    output: 'o',
    input: 'i',
    file: 'i',
    f: 'i',
    exclude: 'exclude-glob',
    include: 'include-glob',
    wildcards: 'include-glob',
    'files-from': 'include-path-list',
    'strip-components': 'strip',
    passphrase: 'password',
    verbose: 'v',
    threads: 't',
    algorithm: 'a',
  }),
)

function flagMeantBy(typed: string, command: Command): string | undefined {
  const names = command.options
    .filter(({ hidden }) => !hidden)
    .map(({ long, short }) => (long ?? short ?? '').replace(/^--?/, ''))
  const isWriting = names.includes('subdir')
  const other = isWriting && /^f(ile)?$/.test(typed) ? 'o' : otherNames.get(typed)
  if (other && names.includes(other)) return other
  const distanceTo = (name: string) => distance(name.toLowerCase(), typed.toLowerCase())
  const [nearest] = names.toSorted((one, other) => distanceTo(one) - distanceTo(other))
  // Any two short names are near each other.
  if (nearest && distanceTo(nearest) <= Math.min(Math.max(typed.length, nearest.length) >> 1, 2)) return nearest
  return typed.length > 2 ? names.find(name => name.startsWith(typed)) : undefined
}

/** Shows only the flag's name, since the rest of the word may be a secret. */
export function unknownFlag(word: string, command: Command): UsageError {
  const flag = word.replace(/[^\w-].*/s, '').replace(/(?<=-value).+/, '...')
  const usage = command.parent ? `aar ${command.name()}` : 'aar'
  const meant = flagMeantBy(flag.replace(/^--?|\.+$/g, ''), command)
  return new UsageError(
    `Unknown flag ${flag} for ${usage}${meant ? ` (did you mean -${meant}?)` : `: see ${usage} -h`}`,
  )
}

/** Only for a verb that takes one file: the second is usually meant as the output or the directory. */
export function tooManyArguments(command: Command): UsageError {
  const has = (flag: string) => command.options.some(({ short }) => short === flag)
  const advice = has('-d') ? ': name the directory with -d' : has('-o') ? ': name the output with -o' : ''
  return new UsageError(`aar ${command.name()} got too many arguments, and takes one file${advice}`)
}

/** What other archivers call our verbs. */
const otherVerbs = new Map(
  Object.entries({
    create: 'archive',
    pack: 'archive',
    unpack: 'extract',
    unzip: 'extract',
    ls: 'list',
    add: 'append',
  }),
)

const tarModes: Record<string, string> = {
  c: 'aar archive -o ARCHIVE PATH...',
  r: 'aar append -o ARCHIVE PATH...',
  t: 'aar list ARCHIVE',
  x: 'aar extract ARCHIVE',
}

function kindOf(path: string): 'file' | 'directory' | undefined {
  const stats = statsOf(path)
  return stats && (stats.isDirectory() ? 'directory' : 'file')
}

/** Fails with advice if a word in the place of the verb is a path, another tool's verb, or tar's letters. */
export function refuseMissingVerb(word: string): void {
  if (otherVerbs.has(word)) throw new UsageError(`There is no verb ${word}: use aar ${otherVerbs.get(word)}`)
  const [, mode = ''] = /^-?[vz]*([crtx])[vzjJf]*$/.exec(word) ?? []
  if (mode && word !== '-t') throw new UsageError(`aar takes a verb where tar takes letters: use ${tarModes[mode]}`)
  const kind = word.startsWith('-') ? undefined : (kindOf(word) ?? (/.\.\w+$/.test(word) ? 'file' : undefined))
  const path = /^[\w./-]+$/.test(word) ? word : `'${word}'`
  if (kind === 'directory') throw new UsageError(`A verb is missing: to archive it, use aar archive ${path} -o ARCHIVE`)
  if (kind === 'file')
    throw new UsageError(`A verb is missing: try aar list ${path}, aar extract ${path} or aar info ${path}`)
}

/** Fails if a path to archive, which does not exist, is named like the archive itself. */
export function refuseMissingOutputFlag(directory: string, words: string[]): void {
  const word = words.find(
    word => /\.(aar|aea)$/i.test(word) && !lstatSync(resolve(directory, word), { throwIfNoEntry: false }),
  )
  if (word) throw new UsageError(`${word} does not exist: if it is the output, name it with -o`)
}
