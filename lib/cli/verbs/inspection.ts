import { pipeline } from 'node:stream/promises'
import {
  createDmgStream,
  createOutputStream,
  firmwareKeyUrl,
  inspect,
  type Layer,
  type PackageInfo,
  type Prologue,
} from '../../index.js'
import { messageOf } from '../advice.js'
import { addDecryptFlags, decryptOptions, type KeyFlags } from '../keys.js'
import { counted, escaped, escapedBytes, formatSize } from '../printing.js'
import type { CommonFlags } from '../run.js'
import { UsageError } from '../usage.js'
import * as values from '../values.js'
import type { Verb } from '../verb.js'

const MAX_SHOWN = 96

const exactSize = (bytes: number) => (bytes < 1000 ? `${bytes} bytes` : `${formatSize(bytes)} (${bytes} bytes)`)

function excerpt(value: Buffer, isVerbose: boolean): string {
  return isVerbose || value.length <= MAX_SHOWN
    ? escapedBytes(value)
    : `${escapedBytes(value.subarray(0, MAX_SHOWN))}...`
}

function encryptedLines(prologue: Prologue, isVerbose: boolean): string[] {
  const {
    profile,
    profileName,
    needs,
    identifier,
    authData,
    authEntries = [],
    embeddedSigner,
    scryptStrength,
  } = prologue
  const subjects = embeddedSigner?.certificates.map(({ subject }) => subject.replaceAll('\n', ', ')) ?? []
  const keyUrl = firmwareKeyUrl(prologue)
  return [
    `Apple Encrypted Archive, profile ${profile} (${profileName})`,
    `  opens with: ${needs.map(name => messageOf(name).replace(/^-?/, '-')).join(' and ')}`,
    ...(keyUrl === undefined ? [] : [`  or with -fcs-key and the PEM file that it says is served at: ${keyUrl}`]),
    ...(needs.includes('password') ? [`  scrypt strength: ${scryptStrength}`] : []),
    `  identifier: ${identifier}`,
    `  auth data: ${exactSize(authData.length)}`,
    ...authEntries.map(({ key, value }) => `    ${key}: ${excerpt(value, isVerbose)}`),
    ...subjects.map(subject => `  embedded certificate, not checked for trust: ${subject}`),
  ]
}

const packageNames = { xar: 'xar archive', pkg: 'Installer package (xar)', xip: 'xip archive (xar)' }

function packageLines({ format, entries, size, components, payloads, signature }: PackageInfo): string[] {
  const signer = signature?.signer ?? 'a signer whose certificate cannot be read'
  return [
    `${packageNames[format]}: ${counted(entries)}, ${exactSize(size)} of data`,
    signature ? `  signed, it claims, by ${signer}; the signature is not validated` : '  not signed',
    ...components.map(
      ({ path, identifier, version }) =>
        `  component: ${[path, identifier, version].filter(Boolean).join(', ') || '.'}`,
    ),
    ...payloads.map(({ path, formats }) => `  ${path}: ${formats.join(', then ')}`),
  ]
}

function linesOf(layer: Layer, isVerbose: boolean): string[] {
  switch (layer.kind) {
    case 'encrypted':
      return encryptedLines(layer.prologue, isVerbose)
    case 'blocks':
      return [`pbz blocks: ${layer.algorithm}, up to ${exactSize(layer.blockSize)} each`]
    case 'compressed':
      return [`A bare ${layer.format} stream`]
    case 'archive':
      return [`Apple Archive (${layer.magic}): ${counted(layer.entries)}, ${exactSize(layer.size)} of data`]
    case 'cpio':
      return [`cpio archive: ${counted(layer.entries)}, ${exactSize(layer.size)} of data`]
    case 'package':
      return packageLines(layer.package)
    case 'encrypted disk image':
      return ['Encrypted disk image', '  opens with: -password']
    case 'disk':
      return [
        `Disk with ${layer.map === 'none' ? 'no partition map' : `the partition map ${layer.map}`}`,
        ...layer.volumes.map(
          ({ index, name, fileSystem, problem }) =>
            `  volume ${index}: ${name || '(no name)'}, ${fileSystem}${problem ? `, unreadable: ${problem}` : ''}`,
        ),
        ...layer.otherFileSystems.map(name => `  not supported: ${name}`),
      ]
    case 'data':
      return [`Data: ${exactSize(layer.size)}${layer.description ? `, ${layer.description}` : ''}`]
    case 'disk image':
      return [
        `Disk image (UDIF, .dmg): ${exactSize(layer.image.size)}`,
        ...layer.image.partitions.map(
          ({ index, name, offset, size, chunkKinds }) =>
            `  partition ${index}: ${name}, ${exactSize(size)} at ${offset}, ${chunkKinds.join(', ')}`,
        ),
      ]
  }
}

export const info: Verb = {
  usage: 'info [file]',
  summary: 'tell what a file is, layer by layer; a key is needed only to see inside encryption',
  addFlags(command) {
    command
      .option('-i <file>', 'the file; default standard input')
      .option('--allow-trailing-bytes', 'ignore other bytes after compressed data')
    addDecryptFlags(command)
  },
  async work(run, flags: CommonFlags & KeyFlags & { allowTrailingBytes?: boolean }) {
    const { allowTrailingBytes } = flags
    const options = {
      ...run.options,
      ...(await decryptOptions(run, flags, false)),
      allowTrailingBytes,
      onSigner: undefined,
    }
    for await (const layer of inspect(run.input(), options)) {
      await run.print(linesOf(layer, flags.v ?? false).map(line => `${escaped(line)}\n`))
    }
  },
}

export const dmg: Verb = {
  usage: 'dmg [file]',
  summary: 'write the raw disk of a .dmg',
  addFlags(command) {
    command
      .option('-i <file>', 'the disk image')
      .option('-o <file>', 'the output, which is sparse; default standard output')
      .option('--partition <index>', 'only this one, as aar info numbers them', values.count)
    addDecryptFlags(command)
  },
  async work(run, flags: CommonFlags & KeyFlags & { partition?: number }) {
    const file = run.inputPath()
    if (file === undefined)
      throw new UsageError("A disk image's tables are at its end, so the input must be a file: name it with -i")
    const options = { ...run.options, ...(await decryptOptions(run, flags)), partition: flags.partition }
    const output = run.output('binary')
    const sink =
      typeof output === 'string' ? createOutputStream(output, { sparse: true }) : createOutputStream(process.stdout)
    await pipeline(createDmgStream(file, options), sink, { signal: run.options.signal })
  },
}
