// Includes apply first, then excludes, then renames.
import type { Command } from 'commander'
import type { EntryType, Filter, Verdict } from '../index.js'
import { readPathList } from './path-list.js'
import type { Run } from './run.js'
import { UsageError } from './usage.js'
import { repeated } from './values.js'

type Rule = `${'include' | 'exclude'}${'Path' | 'PathList' | 'Regex' | 'Type' | 'Field'}` | 'excludeName' | 'rename'

export type SelectionFlags = Partial<Record<Rule, string[]>>

export interface Selection {
  isSelected: (path: string, type: EntryType) => boolean
  /** Empty if everything is selected. */
  searchFilter: Filter
  convertFilter: Filter
  rename: ((path: string) => string | undefined) | undefined
}

export const typeLetters: Partial<Record<EntryType, string>> = {
  'block-device': 'b',
  'character-device': 'c',
  directory: 'd',
  file: 'f',
  hardlink: 'h',
  symlink: 'l',
  metadata: 'm',
  fifo: 'p',
  socket: 's',
}

const posixClasses: Record<string, string> = {
  alnum: 'a-zA-Z0-9',
  alpha: 'a-zA-Z',
  blank: ' \\t',
  cntrl: '\\x00-\\x1f\\x7f',
  digit: '0-9',
  graph: '!-~',
  lower: 'a-z',
  print: ' -~',
  punct: '!-/:-@\\[-`{-~',
  space: '\\s',
  upper: 'A-Z',
  xdigit: '0-9a-fA-F',
}

export function addSelectionFlags(command: Command): void {
  command.optionsGroup('Entries and fields (each may be repeated):')
  for (const [way, verb] of [
    ['include', 'take only'],
    ['exclude', 'leave out'],
  ]) {
    command
      .option(`--${way}-path <path>`, `${verb} this path and what is below it`, repeated)
      .option(`--${way}-path-list <file>`, 'the same for each line of a file', repeated)
      .option(`--${way}-regex <expression>`, `${verb} the paths that match`, repeated)
      .option(`--${way}-type <letters>`, `${verb} these types, among bcdfhlmps`, repeated)
  }
  command
    .option('--exclude-name <name>', 'leave out whatever has this name, and what is below it', repeated)
    .option('--rename <from> <to>', 'replace the longest prefix that matches, and drop paths that match none', repeated)
    .option('--include-field <keys>', 'add fields, such as sh2,siz', repeated)
    .option('--exclude-field <keys>', 'drop fields: keys, attr or all', repeated)
}

const tidy = (path: string) =>
  path
    .split('/')
    .filter(name => name !== '' && name !== '.')
    .join('/')

/** The path itself first, and the root last. */
function prefixesOf(path: string): string[] {
  const prefixes = [path]
  for (let end = path.length; end > 0;)
    prefixes.push(path.slice(0, (end = Math.max(path.lastIndexOf('/', end - 1), 0))))
  return prefixes
}

function expressionOf(text: string): RegExp {
  try {
    return new RegExp(
      text.replace(/\[:(\w+):\]/g, (whole, name: string) => posixClasses[name] ?? whole),
      's',
    )
  } catch (error) {
    throw new UsageError((error as Error).message)
  }
}

function lettersOf(given: string[] = []): string {
  const letters = given.join('').replaceAll(',', '').toLowerCase()
  const unknown = [...letters].find(letter => !Object.values(typeLetters).includes(letter))
  if (unknown) throw new UsageError(`${unknown} is no type of entry: choose among bcdfhlmps`)
  return letters
}

async function pathsOf(run: Run, paths: string[] = [], lists: string[] = []): Promise<Set<string>> {
  return new Set([...paths, ...(await Promise.all(lists.map(list => readPathList(list, run.warn)))).flat()].map(tidy))
}

function renamer(pairs: string[]): Selection['rename'] {
  const targets = new Map(
    pairs.flatMap((from, index) => (index % 2 === 0 ? [[tidy(from), pairs[index + 1] ?? '']] : [])),
  )
  return stored => {
    const path = stored.replace(/^\.(\/|$)/, '')
    const prefix = prefixesOf(path).find(prefix => targets.has(prefix))
    if (prefix === undefined) return undefined
    // An absolute path stays one, so that the extractor refuses it.
    const target = targets.get(prefix) ?? ''
    return (target.startsWith('/') ? '/' : '') + tidy(`${target}/${path.slice(prefix.length)}`)
  }
}

export async function selectionOf(run: Run, flags: SelectionFlags): Promise<Selection> {
  const included = await pathsOf(run, flags.includePath, flags.includePathList)
  const excluded = await pathsOf(run, flags.excludePath, flags.excludePathList)
  const [includes = [], excludes = []] = [flags.includeRegex, flags.excludeRegex].map(texts => texts?.map(expressionOf))
  const [includedTypes, excludedTypes] = [lettersOf(flags.includeType), lettersOf(flags.excludeType)]
  const names = new Set(flags.excludeName)
  // An empty list selects nothing, which is not the same as no list.
  const hasIncludes = Boolean(flags.includePath ?? flags.includePathList ?? flags.includeRegex)
  const leadsToIncluded = new Set([...included].flatMap(prefixesOf))

  const isBelow = (path: string, paths: Set<string>) => prefixesOf(tidy(path)).some(prefix => paths.has(prefix))
  const isCutOff = (path: string) => isBelow(path, excluded) || path.split('/').some(name => names.has(name))
  const matches = (path: string, expressions: RegExp[]) => expressions.some(expression => expression.test(path))

  function isSelected(path: string, type: EntryType): boolean {
    const letter = typeLetters[type] ?? '?'
    if ((includedTypes && !includedTypes.includes(letter)) || excludedTypes.includes(letter)) return false
    if (hasIncludes && !isBelow(path, included) && !matches(path, includes)) return false
    return !isCutOff(path) && !matches(path, excludes)
  }
  const mayHoldSelected = (path: string) =>
    !isCutOff(path) && (!hasIncludes || includes.length > 0 || leadsToIncluded.has(path) || isBelow(path, included))

  const rename = flags.rename && renamer(flags.rename)
  const selectsAll =
    !hasIncludes && excluded.size + excludes.length + names.size === 0 && !includedTypes && !excludedTypes
  if (selectsAll) return { isSelected: () => true, searchFilter: {}, convertFilter: {}, rename }
  const verdict = (isKept: boolean): Verdict => (isKept ? 'ok' : 'skip')
  return {
    isSelected,
    searchFilter: {
      searchPruneDirectory: path => verdict(mayHoldSelected(path)),
      searchExclude: (path, type) => verdict(isSelected(path, type)),
    },
    convertFilter: { convertExclude: ({ path, type }) => verdict(isSelected(path, type)) },
    rename,
  }
}

/** The keys of `-include-field` or `-exclude-field`, in upper case and with `attr` spelt out. */
export function keysOf(flag: string[] = []): string[] {
  const keys = flag
    .flatMap(text => text.toUpperCase().split(','))
    .map(key => key.trim())
    .filter(Boolean)
  const unknown = keys.find(key => key !== 'ATTR' && key.length !== 3)
  if (unknown) throw new UsageError(`${unknown} is no field key: a key has three characters, such as DAT`)
  return keys.flatMap(key => (key === 'ATTR' ? ['UID', 'GID', 'MOD', 'FLG', 'MTM', 'BTM', 'CTM'] : [key]))
}

/** What the field flags do to an archive that is being read. */
export function fieldChanges({ includeField, excludeField }: SelectionFlags) {
  if (keysOf(includeField).includes('ALL')) throw new UsageError('all is for -exclude-field only')
  return { insertFields: includeField && keysOf(includeField), removeFields: excludeField && keysOf(excludeField) }
}
