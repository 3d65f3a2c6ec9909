// The verbs that turn a tree into an archive.
import { statSync } from 'node:fs'
import { resolve } from 'node:path'
import type { Command } from 'commander'
import { appendArchive, createArchive, createManifest, defaultFields, type CreateArchiveOptions } from '../../index.js'
import { addCompressionFlags, compressionOptions, type CompressionFlags } from '../compression-flags.js'
import { fieldChanges } from '../field-flags.js'
import { inputsOf, type InputFlags, type Inputs } from '../inputs.js'
import { addEncryptFlags, encryptOptions, makesAea, type KeyFlags } from '../keys.js'
import type { CommonFlags, Run } from '../run.js'
import { named, type Files } from '../same-file.js'
import { addSelectionFlags, selectionOf, type Selection, type SelectionFlags } from '../selection.js'
import { STDOUT } from '../standard-streams.js'
import { refuseMissingOutputFlag } from '../suggestions.js'
import { refuseTogether, UsageError } from '../usage.js'
import { mainOutput, type Verb } from '../verb.js'

interface Flags extends CommonFlags, CompressionFlags, SelectionFlags, KeyFlags, InputFlags {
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
    .option('--ignore-eperm', "has no effect; accepted because Apple's aa has it")
  addCompressionFlags(command, defaultBlockSize)
  addSelectionFlags(command)
}

function fieldsOf(flags: Flags): string[] {
  const { insertFields = [], removeFields = [] } = fieldChanges(flags)
  if (removeFields.includes('ALL')) return insertFields
  return [...defaultFields.split(','), ...insertFields].filter(key => !removeFields.includes(key))
}

/** The path of the output, unless it is standard output. */
function outputPathOf(flags: Flags, words: string[]): string | undefined {
  refuseTogether({ '-o': flags.o, '-p': flags.p })
  if (!flags.p) return flags.o
  if (words.length > 1) throw new UsageError('-p needs a single input: name the output with -o')
  const { directory, paths = [] } = inputsOf(flags, words)
  return resolve(directory, ...paths) + (flags.manifest ? '.manifest' : makesAea(flags) ? '.aea' : '.aar')
}

function files(_run: Run, flags: Flags, words: string[]): Files {
  if (flags.o === undefined && !flags.p) refuseMissingOutputFlag(flags.d ?? '.', words)
  const { directory, paths = [] } = inputsOf(flags, words)
  return {
    inputs: named('the input', ...paths.map(path => resolve(directory, path))),
    outputs: [mainOutput(outputPathOf(flags, words))],
  }
}

/** The flags are about the paths in the archive, and the library asks about those on disk. */
function byStoredPath(selection: Selection, stored: (path: string) => string): Selection {
  const { searchFilter, rename = path => path } = selection
  return {
    ...selection,
    rename: path => rename(stored(path)),
    searchFilter: {
      searchPruneDirectory: path => searchFilter.searchPruneDirectory?.(stored(path)),
      searchExclude: (path, type) => searchFilter.searchExclude?.(stored(path), type),
    },
  }
}

function treeOptions(
  run: Run,
  flags: Flags,
  { paths, storedPathOf }: Inputs,
  selection: Selection,
): CreateArchiveOptions {
  const { searchFilter, rename, allowEmpty } = storedPathOf ? byStoredPath(selection, storedPathOf) : selection
  const onlyEntry = flags.i !== undefined ? { searchPruneDirectory: () => 'skip' as const } : {}
  return {
    ...run.options,
    ...compressionOptions(flags, makesAea(flags)),
    path: paths,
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
      encodeScanning: flags.v ? path => run.say((storedPathOf?.(path) ?? path) || '.') : undefined,
    },
  }
}

async function write(run: Run, flags: Flags, words: string[]): Promise<void> {
  refuseTogether({ '-manifest': flags.manifest, '-omanifest': flags.omanifest })
  const inputs = inputsOf(flags, words)
  const output = run.output('binary', outputPathOf(flags, words))
  const selection = await selectionOf(run, flags)
  const options = { ...treeOptions(run, flags, inputs, selection), ...(await encryptOptions(run, flags)) }
  const job = (flags.manifest ? createManifest : createArchive)(inputs.directory, output, options)
  run.summarise(await selection.finishAfter(job))
}

export const archive: Verb = {
  usage: 'archive [paths...]',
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
  usage: 'manifest [paths...]',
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
  usage: 'append [paths...]',
  summary: 'add a tree to the archive that -o names',
  makesArchive: true,
  addFlags(command) {
    command.option('--omanifest <file>', 'write the manifest of the whole archive too')
    addTreeFlags(command, "the archive's")
  },
  files,
  async work(run, flags: Flags, words) {
    const inputs = inputsOf(flags, words)
    const file = outputPathOf(flags, words)
    if (file === undefined) throw new UsageError('Name the archive with -o')
    const selection = await selectionOf(run, flags)
    const options = treeOptions(run, flags, inputs, selection)
    const unused = (['a', 'b'] as const).filter(flag => flags[flag] !== undefined)
    if (statSync(file, { throwIfNoEntry: false })?.size) {
      for (const flag of unused) run.warn(`-${flag} is ignored: an existing archive keeps its compression`)
    }
    run.summarise(await selection.finishAfter(appendArchive(inputs.directory, file, options)))
  },
}
