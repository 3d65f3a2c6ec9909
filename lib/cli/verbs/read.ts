// The verbs that read an archive.
import { extname } from 'node:path'
import { Option, type Command } from 'commander'
import {
  ArchiveError,
  archiveEntries,
  extractArchive,
  testArchive,
  verifyTree,
  type Header,
  type ReadOptions,
} from '../../index.js'
import { fieldChanges, keysOf } from '../field-flags.js'
import { addDecryptFlags, decryptOptions, type KeyFlags } from '../keys.js'
import { displayPath, jsonLine, textLine } from '../listing.js'
import { counted, escaped } from '../printing.js'
import { RefusalSummary } from '../refusals.js'
import type { CommonFlags, Run } from '../run.js'
import { addSelectionFlags, selectionOf, type Selection, type SelectionFlags } from '../selection.js'
import { isClosedPipe } from '../standard-streams.js'
import { refuseTogether, UsageError } from '../usage.js'
import * as values from '../values.js'
import { mainInput, type Verb } from '../verb.js'

export interface Flags extends CommonFlags, SelectionFlags, KeyFlags {
  d?: string
  p?: boolean
  imanifest?: string
  listFormat?: 'text' | 'json'
  strip?: number
  wt?: number
  ignoreEperm?: boolean
  enableHoles?: boolean
  externalLinks?: boolean
  preserveSetuid?: boolean
  allowTrailingBytes?: boolean
  expand?: boolean
  volume?: string
}

const SPECIAL_TYPES: Header['type'][] = [
  'fifo',
  'character-device',
  'block-device',
  'socket',
  'whiteout',
  'door',
  'port',
  'unknown',
]

export function addInputFlags(command: Command, what = 'the archive'): Command {
  return command
    .option('-i <file>', `${what}; default standard input`)
    .option('--allow-trailing-bytes', 'ignore other bytes after compressed data')
    .option('--no-expand', 'leave the payloads of a .pkg or a .xip packed')
    .option('--volume <name>', 'only this volume of a disk image, by its name or its index from 0')
}

export async function readOptions(
  run: Run,
  flags: Flags,
  { convertFilter: filter, rename }: Selection,
): Promise<ReadOptions> {
  const { imanifest: manifest, allowTrailingBytes, expand, volume } = flags
  return {
    ...run.options,
    ...(await decryptOptions(run, flags)),
    ...fieldChanges(flags),
    filter,
    rename,
    manifest,
    allowTrailingBytes,
    expand,
    volume,
  }
}

/** With `-p`, `foo.aar` stands for the directory `foo`. */
function directoryOf(run: Run, flags: Flags): string {
  refuseTogether({ '-d': flags.d, '-p': flags.p })
  if (!flags.p) return flags.d ?? '.'
  const path = run.inputPath() ?? ''
  if (!extname(path)) throw new UsageError('-p needs an input whose name has an extension to take off')
  return path.slice(0, -extname(path).length)
}

/** Handles a job's failure. Reports the other `damaged` entries, and adds the number of recovered entries. */
const reporting = (run: Run, damaged: Error[]) => (error: unknown) => {
  for (const other of damaged) if (other !== error) run.fail(other)
  if (error instanceof ArchiveError && error.recovered !== undefined)
    error.message += `; recovered ${counted(error.recovered)}`
  throw error
}

export const extract: Verb = {
  usage: 'extract [file] [members...]',
  summary: 'unpack an archive',
  addFlags(command) {
    addInputFlags(command)
      .option('-d <directory>', 'where to, made if it is missing; default .')
      .option('-p', 'name the directory after the archive')
      .option('--imanifest <file>', 'choose entries from this manifest, and read only their blocks')
      .option('--strip <count>', 'drop leading components from each path', values.count)
      .option('--enable-holes', 'make sparse files')
      .option(
        '--wt <count>',
        'how many threads create files; more than there are cores can pay on a slow disk',
        values.count,
      )
      .option('--no-external-links', 'refuse symbolic links that lead out of the directory')
      .option(
        '--no-ignore-eperm',
        'fail if the disk refuses a mode, owner, time, attribute or hard link; files are kept',
      )
      .addOption(new Option('--ignore-eperm').hideHelp())
      .option('--preserve-setuid', 'keep setuid and setgid bits')
      .addOption(new Option('--no-enable-holes').hideHelp())
    addSelectionFlags(command)
    addDecryptFlags(command)
  },
  files: run => ({ inputs: [mainInput(run)], outputs: [] }),
  async work(run, flags: Flags) {
    const selection = await selectionOf(run, flags)
    const options = await readOptions(run, flags, selection)
    const { strip = 0 } = flags
    const damaged: Error[] = []
    const refusals = new RefusalSummary(run)
    let isAllStripped = strip > 0
    function begin(header: Header): void {
      isAllStripped &&= header.path.split('/').filter(name => name !== '' && name !== '.').length <= strip
      if (!header.isAttributesOnly) run.sayIfVerbose(displayPath(header))
    }
    const job = extractArchive(run.input(), directoryOf(run, flags), {
      ...options,
      protectedFiles: run.files.inputs.map(({ file }) => file),
      strip,
      writeThreads: flags.wt,
      sparse: flags.enableHoles ?? false,
      allowExternalLinks: flags.externalLinks,
      preserveOwner: process.getuid?.() === 0,
      preserveSetuid: flags.preserveSetuid,
      onWarning: refusals.onWarning,
      filter: {
        ...options.filter,
        extractBegin: flags.v || strip > 0 ? begin : undefined,
        extractFail(header, error) {
          if (SPECIAL_TYPES.includes(header.type) && error.code === 'AAR_UNSUPPORTED')
            run.warn(`${error.message}: it is skipped`)
          else if (error.code === 'AAR_UNSAFE_PATH' || error.code === 'AAR_UNSUPPORTED') run.fail(error)
          // On a full disk every further entry would fail too.
          else if (error.code === 'ENOSPC' || error.code === 'EDQUOT') throw error
          else if ('syscall' in error || error.code === 'ERR_ACCESS_DENIED') run.fail(error, header.path || '.')
          else if (error.code === 'AAR_CORRUPT') damaged.push(error)
        },
      },
    })
    run.summarise(
      await selection
        .finishAfter(job.finally(() => refusals.report(flags.ignoreEperm === false)))
        .catch(reporting(run, damaged)),
    )
    if (isAllStripped) run.warn(`Nothing was extracted: -strip ${strip} removed every component of every path`)
  },
}

export const test: Verb = {
  usage: 'test [file] [members...]',
  summary: 'read all of an archive, write nothing, and check all that can be checked',
  addFlags(command) {
    addInputFlags(command).option('--imanifest <file>', 'check the entries in this manifest against its digests')
    addSelectionFlags(command)
    addDecryptFlags(command)
  },
  async work(run, flags: Flags) {
    if (flags.includeField || flags.excludeField)
      throw new UsageError('test takes neither -include-field nor -exclude-field')
    const selection = await selectionOf(run, flags)
    const options = await readOptions(run, flags, selection)
    const damaged: Error[] = []
    const filter = { ...options.filter, extractFail: (_: Header, error: Error) => void damaged.push(error) }
    const { entries, unchecked } = await selection
      .finishAfter(testArchive(run.input(), { ...options, filter }))
      .catch(reporting(run, damaged))
    const advice = unchecked > 0 ? ' (an archive made with -include-field sh2 has digests)' : ''
    await run.print([`No damage found in ${counted(entries)}; ${unchecked} had nothing to check against${advice}\n`])
  },
}

export const list: Verb = {
  usage: 'list [file] [members...]',
  summary: 'print the entries of an archive; with -v, in detail',
  addFlags(command) {
    addInputFlags(command)
      .option('-o <file>', 'where to; default standard output')
      .option('--imanifest <file>', 'choose entries from this manifest, and read only their blocks')
      .addOption(new Option('--list-format <format>', 'json has every field').choices(['text', 'json']))
    addSelectionFlags(command)
    addDecryptFlags(command)
  },
  async work(run, flags: Flags) {
    const selection = await selectionOf(run, flags)
    const entries = archiveEntries(run.input(), await readOptions(run, flags, selection))
    const keys = keysOf(flags.includeField)
    async function* lines() {
      let count = 0
      for await (const { header } of entries) {
        if (header.isAttributesOnly) continue
        if (flags.listFormat === 'json') yield `${count++ === 0 ? '[' : ','}\n${jsonLine(header)}`
        else yield `${textLine(header, flags.v ?? false, keys)}\n`
      }
      if (flags.listFormat === 'json') yield count === 0 ? '[]\n' : '\n]\n'
      selection.finish()
    }
    await run.print(lines())
  },
}

export const verify: Verb = {
  usage: 'verify [file]',
  summary: 'compare a tree with a manifest or an archive, and print the differences',
  addFlags(command) {
    addInputFlags(command, 'the manifest')
      .option('-d <directory>', 'the tree; default .')
      .option('-p', 'name the directory after the manifest')
    addSelectionFlags(command)
    addDecryptFlags(command)
  },
  async work(run, flags: Flags) {
    if (flags.rename || flags.includeField) throw new UsageError('verify takes neither -rename nor -include-field')
    const selection = await selectionOf(run, flags)
    const job = verifyTree(run.input(), directoryOf(run, flags), {
      ...run.options,
      ...(await decryptOptions(run, flags)),
      allowTrailingBytes: flags.allowTrailingBytes,
      expand: flags.expand,
      volume: flags.volume,
      select: selection.isSelected,
      ignoreFields: keysOf(flags.excludeField),
    })
    const differences = await selection.finishAfter(job)
    const lines = differences.map(
      ({ path, kind, fields }) => `${escaped(path) || '.'}: ${[kind, ...fields].join(' ')}\n`,
    )
    await run.print(lines).catch((error: unknown) => {
      // The verdict counts even if nobody reads the differences.
      if (!isClosedPipe(error)) throw error
    })
    if (differences.length > 0)
      throw new Error(`The tree differs from the manifest in ${differences.length} of its entries`)
    run.sayIfVerbose('The tree is as the manifest says')
  },
}
