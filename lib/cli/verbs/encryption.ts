// The verbs of `aea`.
import { createReadStream } from 'node:fs'
import { decryptFile, encryptFile, readPrologue, signArchive } from '../../index.js'
import { addCompressionFlags, compressionOptions, type CompressionFlags } from '../compression-flags.js'
import {
  addDecryptFlags,
  addEncryptFlags,
  addSecretFlags,
  decryptOptions,
  encryptOptions,
  secretOf,
  type KeyFlags,
} from '../keys.js'
import type { CommonFlags } from '../run.js'
import { named } from '../same-file.js'
import { readSecret } from '../secret-files.js'
import { refuseTogether, UsageError } from '../usage.js'
import * as values from '../values.js'
import { mainInput, refuseDirectories, type Verb } from '../verb.js'

interface Flags extends CommonFlags, CompressionFlags, KeyFlags {
  rangeOffset?: number
  rangeSize?: number
}

export const encrypt: Verb = {
  usage: 'encrypt [file]',
  summary: 'write any bytes as an Apple Encrypted Archive',
  makesArchive: true,
  addFlags(command) {
    command
      .option('-i <file>', 'the input; default standard input')
      .option('-o <file>', 'the output; default standard output')
    addCompressionFlags(command, '1m')
    addEncryptFlags(command)
  },
  async work(run, flags: Flags) {
    const [input, output] = [run.input(), run.output('binary')]
    const { blockSize: segmentSize, algorithm, level } = compressionOptions(flags, true)
    const layout = { algorithm, segmentSize, level }
    run.summarise(
      await encryptFile(input, output, { ...run.options, ...layout, ...(await encryptOptions(run, flags, true)) }),
    )
  },
}

export const decrypt: Verb = {
  usage: 'decrypt [file]',
  summary: 'write the payload of an Apple Encrypted Archive',
  addFlags(command) {
    command
      .option('-i <file>', 'the input; default standard input')
      .option('-o <file>', 'the output; default standard output')
      .option('--range-offset <size>', 'begin here, and read only the segments needed', values.size)
      .option('--range-size <size>', 'write at most this much', values.size)
      .option('--profile <number>', 'refuse an archive of any other profile', String)
    addDecryptFlags(command)
  },
  async work(run, flags: Flags) {
    const [input, output] = [run.input(), run.output('maybe text')]
    const { rangeOffset: offset, rangeSize: length } = flags
    const range = (offset ?? length) === undefined ? undefined : { offset, length }
    if (range && typeof input !== 'string')
      throw new UsageError('A range can be read only from a file: name it with -i')
    const keys = { ...(await decryptOptions(run, flags)), resolvePassword: undefined }
    run.summarise(await decryptFile(input, output, { ...run.options, ...keys, range }))
  },
}

export const sign: Verb = {
  usage: 'sign [file]',
  summary: 'sign, in place, an archive that was written with -sign-pub',
  addFlags(command) {
    command.option('-o <file>', 'the archive').option('-i <file>', 'the same')
    addSecretFlags(command, 'signPriv', 'key', 'recipientPriv')
    command.option('--signature-key <file>', 'the key that encrypt saved; -key or -recipient-priv serves too')
  },
  files: (run, { o }: Flags) => ({ inputs: [], outputs: named('the archive', o ?? run.inputPath()) }),
  async work(run, flags: Flags) {
    refuseTogether({ '-o': flags.o, 'another file': run.inputPath() })
    const file = flags.o ?? run.inputPath()
    const signingKey = await secretOf(flags, 'signPriv')
    if (file === undefined || signingKey === undefined)
      throw new UsageError('Name the archive with -o, and give -sign-priv')
    await signArchive(file, {
      ...run.options,
      signingKey,
      key: await secretOf(flags, 'key'),
      recipientPrivateKey: await secretOf(flags, 'recipientPriv'),
      signatureKey:
        flags.signatureKey === undefined ? undefined : await readSecret('signature-key', flags.signatureKey),
    })
  },
}

export const id: Verb = {
  usage: 'id [file]',
  summary: "print an encrypted archive's identifier, with no key",
  addFlags: command =>
    void command
      .option('-i <file>', 'the archive; default standard input')
      .option('-o <file>', 'where to; default standard output'),
  async work(run) {
    const input = run.input()
    refuseDirectories([mainInput(run)])
    // As a stream, a path may be a pipe too.
    const { identifier } = await readPrologue(typeof input === 'string' ? createReadStream(input) : input, run.options)
    await run.print([`${identifier}\n`])
  },
}
