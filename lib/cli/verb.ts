import type { Command } from 'commander'
import { keyFiles, type KeyFlags } from './keys.js'
import type { CommonFlags, Run } from './run.js'
import { named, refuseSameFiles, statsOf, type Files, type NamedFile } from './same-file.js'
import type { SelectionFlags } from './selection.js'
import { STDIN, STDOUT } from './standard-streams.js'
import * as values from './values.js'

/** A verb of the command. `words` are its plain arguments. */
export interface Verb {
  /** Its name and its arguments, as commander reads them. */
  usage: string
  summary: string
  /** It writes an archive or compressed data, which a closed pipe leaves truncated. */
  makesArchive?: boolean
  addFlags(command: Command): void
  /** What it reads and writes, besides keys, lists and manifests. By default, one input and one output. */
  files?: (run: Run, flags: never, words: string[]) => Files
  work: (run: Run, flags: never, words: string[]) => Promise<void>
}

type FileFlags = CommonFlags & KeyFlags & SelectionFlags & { imanifest?: string; omanifest?: string }

const FOREIGN_EXTENSION = /\.(dmg|pkg|xip|xar|cpio|zip|7z|tar|t?gz|bz2|zst)$/i

export const nameOf = ({ usage }: Verb): string => usage.replace(/ .*/, '')

export function mainInput(run: Run): NamedFile {
  const file = run.inputPath()
  return file === undefined ? { label: 'standard input', file: STDIN } : { label: 'the input', file }
}

export const mainOutput = (file: string | undefined): NamedFile =>
  file === undefined ? { label: 'standard output', file: STDOUT } : { label: 'the output', file }

export function addVerb(program: Command, verb: Verb): Command {
  const command = program.command(verb.usage).description(verb.summary)
  verb.addFlags(command)
  return command
    .optionsGroup('General:')
    .option('-t <count>', 'threads; 0, the default, uses all cores', values.count)
    .option('--limit <name=size>', 'change a limit on the input, or lift it with none', values.limit)
    .option('-v', 'say more')
}

/** The system's error for reading a directory does not say which path it was. */
export function refuseDirectories(inputs: NamedFile[]): void {
  const isDirectory = ({ file }: NamedFile) => typeof file === 'string' && statsOf(file)?.isDirectory()
  const found = inputs.find(isDirectory)
  if (found) throw new Error(`${found.label} must be a file, not a directory`)
}

function filesOf(verb: Verb, run: Run): Files {
  const flags = run.command.opts<FileFlags>()
  const main = verb.files?.(run, flags as never, run.command.args) ?? {
    inputs: [mainInput(run)],
    outputs: [mainOutput(flags.o)],
  }
  const keys = keyFiles(flags, verb.makesArchive ?? false)
  const others = [
    ...keys.inputs,
    ...named('-imanifest', flags.imanifest),
    ...named('-include-path-list', ...(flags.includePathList ?? [])),
    ...named('-exclude-path-list', ...(flags.excludePathList ?? [])),
  ]
  refuseDirectories(others)
  return {
    inputs: [...main.inputs, ...others],
    outputs: [...main.outputs, ...named('-omanifest', flags.omanifest), ...keys.outputs],
  }
}

export async function runVerb(verb: Verb, run: Run): Promise<void> {
  run.files = filesOf(verb, run)
  refuseSameFiles(run.files)
  const [foreign] = FOREIGN_EXTENSION.exec(run.command.opts<CommonFlags>().o ?? '') ?? []
  if (foreign && verb.makesArchive) run.warn(`aar cannot write the ${foreign} format: the output only has that name`)
  try {
    await verb.work(run, run.command.opts<never>(), run.command.args)
    run.hasFinished = true
  } finally {
    run.end()
  }
}
