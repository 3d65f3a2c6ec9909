// The verbs that turn a tree into an archive.
import { statSync } from 'node:fs'
import { basename, dirname, isAbsolute, resolve } from 'node:path'
import type { Command } from 'commander'
import { appendArchive, createArchive, createManifest, defaultFields, type CreateArchiveOptions } from '../../index.js'
import { addCompressionFlags, compressionOptions, type CompressionFlags } from '../compression-flags.js'
import { fieldChanges } from '../field-flags.js'
import { addEncryptFlags, encryptOptions, makesAea, type KeyFlags } from '../keys.js'
import { withSlashes } from '../path-rules.js'
import type { CommonFlags, Run } from '../run.js'
import { named, type Files } from '../same-file.js'
import { addSelectionFlags, selectionOf, type Selection, type SelectionFlags } from '../selection.js'
import { STDOUT } from '../standard-streams.js'
import { refuseTogether, UsageError } from '../usage.js'
import { mainOutput, type Verb } from '../verb.js'

interface Flags extends CommonFlags, CompressionFlags, SelectionFlags, KeyFlags {
  d?: string
  D?: string
  subdir?: string
  p?: boolean
  x?: boolean
  deduplicate?: boolean
  manifest?: boolean
  omanifest?: string
}

function addTreeFlags(command: Command, defaultBlockSize: string): void {
  command
    .option('-d <directory>', 'the tree, whose own name is not stored; default .')
    .option('--subdir <path>', 'only this subdirectory, whose name is stored')
    .option('-D <path>', 'a directory whose name is stored')
    .option('-i <path>', 'only this one entry')
    .option('-o <file>', 'the output; default standard output')
    .option('-p', 'name the output after the directory')
    .option('-x', 'stay on one file system')
    .option('--deduplicate', 'store the data of equal files once')
    .option('--ignore-eperm', 'the default, taken for the sake of scripts')
  addCompressionFlags(command, defaultBlockSize)
  addSelectionFlags(command)
}

/** A plain argument is the tree if it is a directory, and else the one entry. */
function locate(flags: Flags, argument: string | undefined): { directory: string; path?: string } {
  const isTree = argument !== undefined && flags.d === undefined && statSync(argument).isDirectory()
  const { d: directory = isTree ? argument : '.', subdir, D, i } = flags
  refuseTogether({ '-subdir': subdir, '-D': D, '-i': i, 'a plain argument': !isTree && argument })
  refuseTogether({ '-D': D, '-d': flags.d ?? isTree })
  const given = subdir ?? D ?? i ?? (isTree ? undefined : argument)
  if (given === undefined) return { directory }
  const path = withSlashes(given)
  const keepsOnlyItsName =
    D !== undefined || (subdir === undefined && (isAbsolute(path) || path.split('/').includes('..')))
  const whole = resolve(directory, path)
  // A directory that is named is followed if it is a link, and an entry is not.
  const end = (subdir ?? D) === undefined ? '' : '/'
  return keepsOnlyItsName
    ? { directory: dirname(whole), path: basename(whole) + end }
    : { directory, path: (path || '.') + end }
}

function fieldsOf(flags: Flags): string[] {
  const { insertFields = [], removeFields = [] } = fieldChanges(flags)
  if (removeFields.includes('ALL')) return insertFields
  return [...defaultFields.split(','), ...insertFields].filter(key => !removeFields.includes(key))
}

/** The path of the output, unless it is standard output. */
function outputPathOf(flags: Flags, argument: string | undefined): string | undefined {
  refuseTogether({ '-o': flags.o, '-p': flags.p })
  if (!flags.p) return flags.o
  const { directory, path = '' } = locate(flags, argument)
  return resolve(directory, path) + (flags.manifest ? '.manifest' : makesAea(flags) ? '.aea' : '.aar')
}

function files(_run: Run, flags: Flags, [argument]: string[]): Files {
  const { directory, path } = locate(flags, argument)
  return {
    inputs: named('the input', path && resolve(directory, path)),
    outputs: [mainOutput(outputPathOf(flags, argument))],
  }
}

function treeOptions(run: Run, flags: Flags, path: string | undefined, selection: Selection): CreateArchiveOptions {
  const { searchFilter, rename, allowEmpty } = selection
  const onlyEntry = flags.i !== undefined ? { searchPruneDirectory: () => 'skip' as const } : {}
  return {
    ...run.options,
    ...compressionOptions(flags, makesAea(flags)),
    path,
    rename,
    allowEmpty,
    manifest: flags.omanifest,
    fields: fieldsOf(flags),
    deduplicate: flags.deduplicate,
    oneFileSystem: flags.x,
    scanFirst: run.showsProgress,
    ignoreFiles: flags.o === undefined ? [STDOUT] : [],
    filter: {
      ...searchFilter,
      ...onlyEntry,
      searchFail: (_path, error) => run.fail(error),
      encodeScanning: flags.v ? path => run.say(path || '.') : undefined,
    },
  }
}

async function write(run: Run, flags: Flags, [argument]: string[]): Promise<void> {
  refuseTogether({ '-manifest': flags.manifest, '-omanifest': flags.omanifest })
  const { directory, path } = locate(flags, argument)
  const output = run.output('binary', outputPathOf(flags, argument))
  const selection = await selectionOf(run, flags)
  const options = { ...treeOptions(run, flags, path, selection), ...(await encryptOptions(run, flags)) }
  const job = (flags.manifest ? createManifest : createArchive)(directory, output, options)
  run.summarise(await selection.finishAfter(job))
}

export const archive: Verb = {
  usage: 'archive [path]',
  summary: 'write a tree as an archive',
  makesArchive: true,
  addFlags(command) {
    command.option('--manifest', 'write the manifest instead').option('--omanifest <file>', 'write the manifest too')
    addTreeFlags(command, '4m, or 1m if encrypted')
    addEncryptFlags(command)
  },
  files,
  work: write,
}

export const manifest: Verb = {
  usage: 'manifest [path]',
  summary: "write a tree's manifest: its headers, with digests and no data",
  makesArchive: true,
  addFlags(command) {
    addTreeFlags(command, '1m')
    addEncryptFlags(command)
  },
  files: (run, flags: Flags, words) => files(run, { ...flags, manifest: true }, words),
  work: (run, flags: Flags, words) => write(run, { ...flags, manifest: true }, words),
}

export const append: Verb = {
  usage: 'append [path]',
  summary: 'add a tree to the archive that -o names',
  makesArchive: true,
  addFlags(command) {
    command.option('--omanifest <file>', 'write the manifest of the whole archive too')
    addTreeFlags(command, "the archive's")
  },
  files,
  async work(run, flags: Flags, [argument]) {
    const { directory, path } = locate(flags, argument)
    const file = outputPathOf(flags, argument)
    if (file === undefined) throw new UsageError('Name the archive with -o')
    const selection = await selectionOf(run, flags)
    const options = treeOptions(run, flags, path, selection)
    const unused = (['a', 'b'] as const).filter(flag => flags[flag] !== undefined)
    if (statSync(file, { throwIfNoEntry: false })?.size) {
      for (const flag of unused) run.warn(`-${flag} is ignored: an existing archive keeps its compression`)
    }
    run.summarise(await selection.finishAfter(appendArchive(directory, file, options)))
  },
}
