// Includes apply first, then excludes, then renames.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import type { Command } from 'commander'
import type { EntryType, Filter, Rename, Verdict } from '../index.js'
import { optionOf } from './advice.js'
import { readPathList } from './path-list.js'
import {
  canonical,
  exactRules,
  globRules,
  prefixesOf,
  regexRules,
  renameRules,
  spellingsOf,
  cleanPath,
  type Rules,
} from './path-rules.js'
import type { Run } from './run.js'
import { STDOUT } from './standard-streams.js'
import { UsageError } from './usage.js'
import { repeated } from './values.js'

type Rule =
  `${'include' | 'exclude'}${'Path' | 'PathList' | 'Glob' | 'Regex' | 'Type' | 'Field'}` | 'excludeName' | 'rename'

export type SelectionFlags = Partial<Record<Rule, string[]>>

export interface Selection {
  isSelected: (path: string, type: EntryType) => boolean
  /** Empty if everything is selected. */
  searchFilter: Filter
  convertFilter: Filter
  rename: Rename | undefined
  /** For a job that writes an archive. False if an empty one would replace a file. */
  allowEmpty: boolean
  /** Call it after the last entry. Warns of the values that matched nothing, and fails if includes selected nothing. */
  finish: () => void
  /** Waits for a job, and then calls `finish`. */
  finishAfter: <Result>(job: Promise<Result>) => Promise<Result>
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

const TYPE_LEGEND = Object.entries(typeLetters)
  .map(([type, letter]) => `${letter} (${type})`)
  .join(', ')

export function addSelectionFlags(command: Command): void {
  command.optionsGroup('Entries and fields (each may be repeated):')
  for (const [way, verb] of [
    ['include', 'take only'],
    ['exclude', 'leave out'],
  ]) {
    command
      .option(`--${way}-path <path>`, `${verb} this path and what is below it`, repeated)
      .option(`--${way}-path-list <file>`, 'the same for each line of a file', repeated)
      .option(`--${way}-glob <glob>`, `${verb} the paths that match, such as '*.log', and what is below them`, repeated)
      .option(`--${way}-regex <expression>`, `${verb} the paths that match, and what is below them`, repeated)
      .option(`--${way}-type <letters>`, `${verb} these types: ${TYPE_LEGEND}`, repeated)
  }
  command
    .option('--exclude-name <name>', 'leave out whatever has this name, and what is below it', repeated)
    .option('--rename <from> <to>', 'replace the longest prefix that matches, and drop paths that match none', repeated)
    .option('--include-field <keys>', 'add fields, such as sh2,siz', repeated)
    .option('--exclude-field <keys>', 'drop fields: keys, attr or all', repeated)
}

const NOTHING_SELECTED = 'No entries were selected'

function lettersOf(given: string[] = []): string[] {
  const letters = [...given.join('').replaceAll(',', '').toLowerCase()]
  const unknown = letters.find(letter => !Object.values(typeLetters).includes(letter))
  if (unknown) throw new UsageError(`${unknown} is not an entry type: use any of ${TYPE_LEGEND}`)
  return letters
}

async function rulesOf(run: Run, flags: SelectionFlags, way: 'include' | 'exclude') {
  const lists = await Promise.all((flags[`${way}PathList`] ?? []).map(list => readPathList(list, run.warn)))
  const [paths = [], listed] = [flags[`${way}Path`], lists.flat()]
  const members = way === 'include' ? run.members : []
  const [byMember, byGlob] = [exactRules('member', members), globRules(way, flags[`${way}Glob`])]
  const byPath = [
    byMember,
    byGlob,
    exactRules(`-${way}-path`, paths),
    exactRules(`-${way}-path-list entry`, listed),
    regexRules(`-${way}-regex`, flags[`${way}Regex`]),
  ]
  const letters = lettersOf(flags[`${way}Type`])
  return {
    paths: [...members, ...paths, ...listed].flatMap(path => spellingsOf(path)),
    byMember,
    byGlob,
    byPath: byPath.filter(({ unmatched }) => unmatched.size > 0),
    byType: letters.length > 0 ? [exactRules(`-${way}-type`, letters)] : [],
  }
}

/** Runs every rule, so that each records its own matches. */
const matchesAny = (rules: Rules[], keys: string[]) => rules.filter(rule => rule.matches(keys)).length > 0

/** Whether a value names a file from the working directory, or from the directory whose name `-D` puts in the paths. */
function isOnDisk(run: Run, value: string): boolean {
  const { D: directory = '.' } = run.command.opts<{ D?: string }>()
  return [value, `/${value}`, join(directory, value)].some(path => existsSync(path))
}

const hasWildcard = (value: string) => /[*?]|\[.+\]/.test(value)

/** As with tar, a member that is missing is a failure even if others were found. */
function refuseMissing(run: Run, { unmatched }: Rules): void {
  const missing = [...unmatched]
  const advice = optionOf(run.command, '-include-glob') ? ': use -include-glob' : ''
  const { d, p } = run.command.opts<{ d?: string; p?: boolean }>()
  const mayBeDirectory = run.command.name() === 'extract' && d === undefined && !p && run.members.length === 1
  let hint = mayBeDirectory ? ' (to name the directory to extract into, use -d)' : ''
  if (missing.some(hasWildcard)) hint = ` (wildcards are taken literally${advice})`
  if (missing.length > 0) throw new Error(`Not found in the archive: ${missing.join(', ')}${hint}`)
}

/** An exclude may match nothing. It gets a warning only if it looks like a glob or a path on disk. */
function warnOfUnmatched(run: Run, { flag, unmatched }: Rules): void {
  for (const value of unmatched) {
    let hint = ''
    if (!/-(regex|glob)$/.test(flag) && hasWildcard(value)) {
      const instead =
        flag === '-rename' ? '' : `, so use -${flag.split('-')[1]}-glob or -${flag.split('-')[1]}-regex for a pattern`
      hint = `: wildcards are taken literally${instead}`
    } else if (flag === '-include-glob' && !/[/*?[{]/.test(value))
      hint = `: use '**/${value}' for that name at any depth`
    else if (flag === '-exclude-name' && value.includes('/')) hint = ': a name has no slash, so use -exclude-path'
    else if (flag.startsWith('-exclude-path') && isOnDisk(run, value)) hint = ': give the path as the archive has it'
    if (hint || !flag.startsWith('-exclude')) run.warn(`${flag} ${value || '.'} matched nothing${hint}`)
  }
}

export async function selectionOf(run: Run, flags: SelectionFlags): Promise<Selection> {
  // This is what an unset shell variable gives.
  if (flags.excludePath?.includes('') || flags.excludeRegex?.includes(''))
    throw new UsageError('An empty -exclude-path or -exclude-regex would exclude everything')
  if (run.members.includes('')) throw new UsageError('The name of a member must not be empty')
  const include = await rulesOf(run, flags, 'include')
  const exclude = await rulesOf(run, flags, 'exclude')
  const byName = flags.excludeName ? [exactRules('-exclude-name', flags.excludeName.filter(cleanPath))] : []
  const renames = flags.rename && renameRules(flags.rename)
  // An empty list selects nothing, which is not the same as no list.
  const includesPaths = include.byPath.length > 0 || flags.includePathList !== undefined
  const hasIncludes = includesPaths || include.byType.length > 0 || renames !== undefined
  const rules = [...include.byPath, ...include.byType, ...exclude.byPath, ...exclude.byType, ...byName]
  const leadsToIncluded = new Set(include.paths.flatMap(prefixesOf))
  const renamedFrom = (flags.rename?.length ?? 0) > 2 ? new Map<string, string>() : undefined
  let isEmpty = true

  const isExcluded = (prefixes: string[]) =>
    [matchesAny(exclude.byPath, prefixes), matchesAny(byName, prefixes[0]?.split('/') ?? [])].includes(true)

  function isSelected(path: string, type: EntryType): boolean {
    const [prefixes, letter] = [prefixesOf(canonical(path)), [typeLetters[type] ?? '?']]
    // An expression may be written for the path as it is stored.
    if (path !== prefixes[0]) prefixes.push(path)
    const tests = [
      !includesPaths || matchesAny(include.byPath, prefixes),
      include.byType.length === 0 || matchesAny(include.byType, letter),
      !isExcluded(prefixes),
      !matchesAny(exclude.byType, letter),
    ]
    if (tests.includes(false)) return false
    if (!renames) isEmpty = false
    return true
  }

  function mayHoldSelected(directory: string): boolean {
    const path = canonical(directory)
    const prefixes = prefixesOf(path)
    if (path === '') return !exclude.paths.includes('')
    if (isExcluded(prefixes)) return false
    const mayLead =
      !includesPaths ||
      flags.includeRegex !== undefined ||
      leadsToIncluded.has(path) ||
      include.byGlob.mayMatchBelow(path)
    return mayLead || matchesAny(include.byPath, prefixes)
  }

  function rename(path: string): string | undefined {
    const renamed = renames?.rename(path)
    if (renamed === undefined) return undefined
    isEmpty = false
    const earlier = renamedFrom?.get(renamed) ?? path
    if (earlier !== path) run.warn(`-rename gives both ${earlier} and ${path} the path ${renamed || '.'}`)
    renamedFrom?.set(renamed, path)
    return renamed
  }

  function finish(): void {
    for (const rule of renames ? [...rules, renames] : rules) if (rule !== include.byMember) warnOfUnmatched(run, rule)
    refuseMissing(run, include.byMember)
    if (hasIncludes && isEmpty) throw new Error(NOTHING_SELECTED)
  }

  async function finishAfter<Result>(job: Promise<Result>): Promise<Result> {
    const result = await job.catch((error: Error) => {
      if (error.message === NOTHING_SELECTED) finish()
      throw error
    })
    finish()
    return result
  }

  const verdict = (isKept: boolean): Verdict => (isKept ? 'ok' : 'skip')
  const searchFilter: Filter = {
    searchPruneDirectory: path => verdict(mayHoldSelected(path)),
    searchExclude: (path, type) => verdict(isSelected(path, type)),
  }
  const convertFilter: Filter = {
    convertExclude: ({ path, type }) => verdict(isSelected(path, type)),
    searchPruneDirectory: path => verdict(mayHoldSelected(path)),
  }
  const selectsAll = !includesPaths && rules.length === 0
  return {
    ...(selectsAll
      ? { isSelected: () => true, searchFilter: {}, convertFilter: {} }
      : { isSelected, searchFilter, convertFilter }),
    rename: renames && rename,
    allowEmpty: !hasIncludes || run.files.outputs.every(({ file }) => file === STDOUT),
    finish,
    finishAfter,
  }
}
