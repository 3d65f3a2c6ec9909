// The verbs that turn a tree into an archive.
import { statSync } from 'node:fs'
import { basename, dirname, isAbsolute, resolve } from 'node:path'
import type { Command } from 'commander'
import { appendArchive, createArchive, createManifest, defaultFields, type DirectoryOptions } from '../../index.js'
import { addCompressionFlags, compressionOptions, type CompressionFlags } from '../compression-flags.js'
import { addEncryptFlags, encryptOptions, hasSecret, type KeyFlags } from '../keys.js'
import { escaped } from '../printing.js'
import type { CommonFlags, Run, Verb } from '../run.js'
import { addSelectionFlags, fieldChanges, selectionOf, type SelectionFlags } from '../selection.js'
import { refuseTogether, UsageError } from '../usage.js'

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

const STANDARD_OUTPUT = 1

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
  refuseTogether({ '-subdir': subdir, '-D': D, '-i': i, [`the argument ${argument}`]: !isTree && argument })
  refuseTogether({ '-D': D, '-d': flags.d ?? isTree })
  const path = subdir ?? D ?? i ?? (isTree ? undefined : argument)
  if (path === undefined) return { directory }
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

async function treeOptions(run: Run, flags: Flags, path: string | undefined): Promise<DirectoryOptions> {
  const { searchFilter, rename } = await selectionOf(run, flags)
  const onlyEntry = flags.i !== undefined ? { searchPruneDirectory: () => 'skip' as const } : {}
  return {
    ...run.options,
    ...compressionOptions(flags),
    path,
    rename,
    fields: fieldsOf(flags),
    deduplicate: flags.deduplicate,
    oneFileSystem: flags.x,
    scanFirst: run.showsProgress,
    ignoreFiles: flags.o === undefined ? [STANDARD_OUTPUT] : [],
    filter: {
      ...searchFilter,
      ...onlyEntry,
      searchFail: (_path, error) => run.fail(error),
      encodeScanning: flags.v ? path => run.say(escaped(path) || '.') : undefined,
    },
  }
}

async function write(run: Run, flags: Flags, [argument]: string[]): Promise<void> {
  refuseTogether({ '-o': flags.o, '-p': flags.p })
  refuseTogether({ '-manifest': flags.manifest, '-omanifest': flags.omanifest })
  const { directory, path } = locate(flags, argument)
  const tree = await treeOptions(run, flags, path)
  const encryption = await encryptOptions(run, flags)
  const isEncrypted = hasSecret(encryption) || encryption.signingKey !== undefined
  const extension = flags.manifest ? '.manifest' : isEncrypted ? '.aea' : '.aar'
  const output = run.output(true, flags.p ? resolve(directory, path ?? '') + extension : undefined)
  const options = { ...tree, ...encryption, manifest: flags.omanifest }
  run.summarise(await (flags.manifest ? createManifest : createArchive)(directory, output, options))
}

export const archive: Verb = {
  usage: 'archive [path]',
  summary: 'write a tree as an archive',
  addFlags(command) {
    command.option('--manifest', 'write the manifest instead').option('--omanifest <file>', 'write the manifest too')
    addTreeFlags(command, '4m, or 1m if encrypted')
    addEncryptFlags(command)
  },
  work: write,
}

export const manifest: Verb = {
  usage: 'manifest [path]',
  summary: "write a tree's manifest: its headers, with digests and no data",
  addFlags(command) {
    addTreeFlags(command, '1m')
    addEncryptFlags(command)
  },
  work: (run, flags: Flags, files) => write(run, { ...flags, manifest: true }, files),
}

export const append: Verb = {
  usage: 'append [path]',
  summary: 'add a tree to the archive that -o names',
  addFlags: command => addTreeFlags(command, "the archive's"),
  async work(run, flags: Flags, [argument]) {
    const { directory, path } = locate(flags, argument)
    const file = flags.o ?? (flags.p ? `${resolve(directory, path ?? '')}.aar` : undefined)
    if (file === undefined) throw new UsageError('Name the archive with -o')
    run.summarise(await appendArchive(directory, file, await treeOptions(run, flags, path)))
  },
}
