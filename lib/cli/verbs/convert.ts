import { convertArchive, type Prologue } from '../../index.js'
import { addCompressionFlags, compressionOptions, type CompressionFlags } from '../compression-flags.js'
import { fieldChanges } from '../field-flags.js'
import {
  addEncryptFlags,
  addSecretFlags,
  decryptOptions,
  encryptOptions,
  hasSecret,
  makesAea,
  type KeyFlags,
} from '../keys.js'
import type { CommonFlags, Run } from '../run.js'
import { areSame } from '../same-file.js'
import { addSelectionFlags, selectionOf, type SelectionFlags } from '../selection.js'
import { UsageError } from '../usage.js'
import { mainInput, mainOutput, type Verb } from '../verb.js'
import { addInputFlags } from './read.js'

interface Flags extends CommonFlags, CompressionFlags, SelectionFlags, KeyFlags {
  imanifest?: string
  omanifest?: string
  manifest?: boolean
  allowTrailingBytes?: boolean
  expand?: boolean
  volume?: string
}

const DEFAULT_BLOCK_SIZE = 2 ** 20

const isInPlace = ({ files }: Run) =>
  files.outputs.some(output => output.mayReplace && areSame(output, output.mayReplace))

export const convert: Verb = {
  usage: 'convert [file]',
  summary: 'write an archive again, with other entries, fields, compression or keys',
  makesArchive: true,
  addFlags(command) {
    addInputFlags(command)
      .option('-o <file>', 'the output, which may be the input; default standard output')
      .option('--manifest', "write the archive's manifest instead")
      .option('--imanifest <file>', 'choose entries from this manifest, and read only their blocks')
      .option('--omanifest <file>', 'write the manifest of the output too')
    addCompressionFlags(command, '1m')
    addSelectionFlags(command)
    addEncryptFlags(command)
    addSecretFlags(command, 'recipientPriv', 'fcsKey')
  },
  files(run, { o, manifest }: Flags) {
    const input = mainInput(run)
    // A descriptor is written directly and not replaced, and a manifest in place of its archive would lose the data.
    const isReplaced = o !== undefined && !/^\/(dev|proc\/self)\/(std|fd\/)/.test(o) && !manifest
    return { inputs: [input], outputs: [{ ...mainOutput(o), mayReplace: isReplaced ? input : undefined }] }
  },
  async work(run, flags: Flags) {
    const [input, output] = [run.input(), run.output('binary')]
    const selection = await selectionOf(run, flags)
    const { insertFields = [], removeFields = [] } = fieldChanges(flags)
    // These three are for the input. The others are for the output, and -key and -password open the input too.
    const { recipientPriv, recipientPrivValue, signPub, signPubValue, fcsKey, fcsKeyValue, ...outputFlags } = flags
    const inputFlags = { recipientPriv, recipientPrivValue, signPub, signPubValue, fcsKey, fcsKeyValue }
    const { password, passwordValue, ...otherFlags } = outputFlags
    // Beside another key for the output, a password can only be for the input.
    const isForInput =
      !flags.passwordGen && (flags.key ?? flags.keyValue ?? flags.recipientPub ?? flags.recipientPubValue) !== undefined
    const inputKeys = await decryptOptions(run, isForInput ? { ...inputFlags, password, passwordValue } : inputFlags)
    const { resolveKeys, resolvePassword, ...decryption } = inputKeys
    const encryption = await encryptOptions(run, isForInput ? otherFlags : outputFlags)
    let hasWarned = false

    async function imagePassword() {
      if (!hasSecret(encryption))
        throw new UsageError('The output would not be encrypted: give a key for it, or use extract')
      return encryption.password ?? resolvePassword?.()
    }

    async function keysFor(prologue: Prologue) {
      const { key, password, signingKey } = encryption
      const { profile, needs } = prologue
      // Apple publishes the keys of firmware, so there is no secret to keep.
      if ((fcsKey ?? fcsKeyValue) !== undefined) return resolveKeys?.(prologue) ?? {}
      if (profile !== 0 && !hasSecret(encryption))
        throw new UsageError('The output would not be encrypted: give a key for it, or use decrypt')
      if (needs.includes('signerPublicKey') && signingKey === undefined && !hasWarned) {
        run.warn('The input is signed and the output is not: give -sign-priv to sign it')
        hasWarned = true
      }
      if (needs.includes('password') && password !== undefined) return { password }
      return { ...(await resolveKeys?.(prologue)), key: needs.includes('key') ? key : undefined }
    }

    const job = convertArchive(input, output, {
      ...run.options,
      ...compressionOptions({ b: DEFAULT_BLOCK_SIZE, ...flags }, makesAea(outputFlags)),
      ...encryption,
      filter: selection.convertFilter,
      rename: selection.rename,
      allowEmpty: selection.allowEmpty && !(selection.convertFilter.convertExclude && isInPlace(run)),
      insertFields: flags.manifest ? [...insertFields, 'SH2', 'SIZ', 'IDX', 'IDZ'] : insertFields,
      removeFields: flags.manifest ? [...removeFields, 'DAT'] : removeFields,
      manifest: flags.omanifest,
      from: {
        ...decryption,
        manifest: flags.imanifest,
        allowTrailingBytes: flags.allowTrailingBytes,
        expand: flags.expand,
        volume: flags.volume,
        resolveKeys: keysFor,
        resolvePassword: imagePassword,
      },
    })
    run.summarise(await selection.finishAfter(job))
  },
}
