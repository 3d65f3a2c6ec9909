// The verbs that read an archive.
import { extname } from 'node:path'
import { Option, type Command } from 'commander'
import {
  archiveEntries,
  convertArchive,
  extractArchive,
  verifyTree,
  type Header,
  type ReadOptions,
} from '../../index.js'
import { addCompressionFlags, compressionOptions, type CompressionFlags } from '../compression-flags.js'
import {
  addDecryptFlags,
  addEncryptFlags,
  addSecretFlags,
  decryptOptions,
  encryptOptions,
  hasSecret,
  type KeyFlags,
} from '../keys.js'
import { displayPath, jsonLine, textLine } from '../listing.js'
import { escaped } from '../printing.js'
import type { CommonFlags, Run, Verb } from '../run.js'
import { addSelectionFlags, fieldChanges, keysOf, selectionOf, type SelectionFlags } from '../selection.js'
import { refuseTogether, UsageError } from '../usage.js'
import * as values from '../values.js'

interface Flags extends CommonFlags, CompressionFlags, SelectionFlags, KeyFlags {
  d?: string
  p?: boolean
  imanifest?: string
  omanifest?: string
  manifest?: boolean
  listFormat?: 'text' | 'json'
  strip?: number
  enableHoles?: boolean
  externalLinks?: boolean
  preserveSetuid?: boolean
  allowTrailingBytes?: boolean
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

function addInputFlags(command: Command, what = 'the archive'): Command {
  return command
    .option('-i <file>', `${what}; default standard input`)
    .option('--allow-trailing-bytes', 'ignore other bytes after compressed data')
}

async function readOptions(run: Run, flags: Flags): Promise<ReadOptions> {
  const { convertFilter: filter, rename } = await selectionOf(run, flags)
  const { imanifest: manifest, allowTrailingBytes } = flags
  return {
    ...run.options,
    ...(await decryptOptions(run, flags)),
    ...fieldChanges(flags),
    filter,
    rename,
    manifest,
    allowTrailingBytes,
  }
}

/** With `-p`, `foo.aar` stands for the directory `foo`. */
function directoryOf(run: Run, flags: Flags, argument: string | undefined): string {
  refuseTogether({ '-d': flags.d, '-p': flags.p })
  if (!flags.p) return flags.d ?? '.'
  const path = run.inputPath(argument) ?? ''
  if (!extname(path)) throw new UsageError('-p needs an input whose name has an extension to take off')
  return path.slice(0, -extname(path).length)
}

export const extract: Verb = {
  usage: 'extract [file]',
  summary: 'unpack an archive',
  addFlags(command) {
    addInputFlags(command)
      .option('-d <directory>', 'where to, made if it is missing; default .')
      .option('-p', 'name the directory after the archive')
      .option('--imanifest <file>', 'choose entries from this manifest, and read only their blocks')
      .option('--strip <count>', 'drop leading components from each path', values.count)
      .option('--enable-holes', 'make sparse files')
      .option('--no-external-links', 'refuse symbolic links that lead out of the directory')
      .option('--preserve-setuid', 'keep setuid and setgid bits')
    // These ask for what happens anyway, or for writer threads, which would gain nothing here.
    const forScripts = [
      'no-enable-holes',
      'no-enable-dedup',
      'ignore-eperm',
      'no-ignore-cpio-hlc',
      'afsc-none',
      'wt <count>',
    ]
    for (const flag of forScripts) command.addOption(new Option(`--${flag}`).hideHelp())
    addSelectionFlags(command)
    addDecryptFlags(command)
  },
  async work(run, flags: Flags, [argument]) {
    const options = await readOptions(run, flags)
    const summary = await extractArchive(run.input(argument), directoryOf(run, flags, argument), {
      ...options,
      strip: flags.strip,
      sparse: flags.enableHoles ?? false,
      allowExternalLinks: flags.externalLinks,
      preserveOwner: process.getuid?.() === 0,
      preserveSetuid: flags.preserveSetuid,
      onWarning: run.warn,
      filter: {
        ...options.filter,
        extractBegin: flags.v ? header => run.say(displayPath(header)) : undefined,
        extractFail(header, error) {
          if (SPECIAL_TYPES.includes(header.type) && error.code === 'AAR_UNSUPPORTED')
            run.warn(`${error.message}: it is skipped`)
          else if (error.code === 'AAR_UNSAFE_PATH' || error.code === 'AAR_UNSUPPORTED') run.fail(error)
          // On a full disk every further entry would fail too. Damage ends the stream by itself.
          else if (error.code === 'ENOSPC' || error.code === 'EDQUOT') throw error
          else if ('syscall' in error) run.fail(error, header.path)
        },
      },
    })
    run.summarise(summary)
  },
}

export const list: Verb = {
  usage: 'list [file]',
  summary: 'print the entries of an archive; with -v, in detail',
  addFlags(command) {
    addInputFlags(command)
      .option('-o <file>', 'where to; default standard output')
      .option('--imanifest <file>', 'choose entries from this manifest, and read only their blocks')
      .addOption(new Option('--list-format <format>', 'json has every field').choices(['text', 'json']))
    addSelectionFlags(command)
    addDecryptFlags(command)
  },
  async work(run, flags: Flags, [argument]) {
    const entries = archiveEntries(run.input(argument), await readOptions(run, flags))
    const keys = keysOf(flags.includeField)
    await run.print(async function* () {
      if (flags.listFormat !== 'json') {
        for await (const { header } of entries) yield `${textLine(header, flags.v ?? false, keys)}\n`
        return
      }
      let count = 0
      for await (const { header } of entries) yield `${count++ === 0 ? '[' : ','}\n${jsonLine(header)}`
      yield count === 0 ? '[]\n' : '\n]\n'
    })
  },
}

export const convert: Verb = {
  usage: 'convert [file]',
  summary: 'write an archive again, with other entries, fields, compression or keys',
  addFlags(command) {
    addInputFlags(command)
      .option('-o <file>', 'the output, which may be the input; default standard output')
      .option('--manifest', "write the archive's manifest instead")
      .option('--omanifest <file>', 'write the manifest of the output too')
    addCompressionFlags(command, '1m')
    addSelectionFlags(command)
    addEncryptFlags(command)
    addSecretFlags(command, 'recipientPriv')
  },
  async work(run, flags: Flags, [argument]) {
    const [input, output] = [run.input(argument), run.output(true)]
    const { convertFilter: filter, rename } = await selectionOf(run, flags)
    const { insertFields = [], removeFields = [] } = fieldChanges(flags)
    // The output is encrypted with whatever keys can encrypt, and the input is opened with those that it needs.
    const encryption = await encryptOptions(run, { ...flags, signPub: undefined, signPubValue: undefined })
    const { key, recipientPrivateKey, signerPublicKey, resolveKeys, onSigner } = await decryptOptions(run, flags)
    const summary = await convertArchive(input, output, {
      ...run.options,
      ...compressionOptions({ b: 2 ** 20, ...flags }),
      ...encryption,
      filter,
      rename,
      insertFields: flags.manifest ? [...insertFields, 'SH2', 'SIZ', 'IDX', 'IDZ'] : insertFields,
      removeFields: flags.manifest ? [...removeFields, 'DAT'] : removeFields,
      manifest: flags.omanifest,
      from: {
        recipientPrivateKey,
        signerPublicKey,
        onSigner,
        allowTrailingBytes: flags.allowTrailingBytes,
        async resolveKeys(prologue) {
          if (prologue.profile !== 0 && !hasSecret(encryption)) {
            throw new UsageError('The output would not be encrypted: give a key for it, or use decrypt')
          }
          return { ...(await resolveKeys?.(prologue)), key: prologue.needs.includes('key') ? key : undefined }
        },
      },
    })
    run.summarise(summary)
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
  async work(run, flags: Flags, [argument]) {
    if (flags.rename || flags.includeField) throw new UsageError('verify takes neither -rename nor -include-field')
    const differences = await verifyTree(run.input(argument), directoryOf(run, flags, argument), {
      ...run.options,
      ...(await decryptOptions(run, flags)),
      allowTrailingBytes: flags.allowTrailingBytes,
      select: (await selectionOf(run, flags)).isSelected,
      ignoreFields: keysOf(flags.excludeField),
    })
    await run.print(() =>
      differences.map(({ path, kind, fields }) => `${escaped(path) || '.'}: ${[kind, ...fields].join(' ')}\n`),
    )
    if (differences.length > 0)
      throw new Error(`The tree differs from the manifest in ${differences.length} of its entries`)
    run.sayIfVerbose('The tree is as the manifest says')
  },
}
