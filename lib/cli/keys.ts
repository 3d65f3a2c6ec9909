import { readFile } from 'node:fs/promises'
import { Option, type Command } from 'commander'
import {
  generateKey,
  generatePassword,
  unwrapFirmwareKey,
  type AuthData,
  type DecryptOptions,
  type EncryptOptions,
  type ImageOptions,
  type Padding,
  type SegmentChecksum,
} from '../index.js'
import type { Run } from './run.js'
import { named, type Files } from './same-file.js'
import { readSecret, saveSecret } from './secret-files.js'
import { STDOUT, writeText } from './standard-streams.js'
import { refuseTogether, UsageError } from './usage.js'
import * as values from './values.js'

/** Each has a flag that names a file, and one that ends in `-value`. */
const secrets = {
  key: ['key', 'the symmetric key'],
  password: ['password', 'the password'],
  recipientPub: ['recipient-pub', "the recipient's public key, to encrypt"],
  recipientPriv: ['recipient-priv', "the recipient's private key, to decrypt"],
  signPub: ['sign-pub', "the signer's public key"],
  signPriv: ['sign-priv', "the signer's private key, to sign"],
  fcsKey: ['fcs-key', "the private key that unwraps a firmware image's key"],
} as const

type Secret = keyof typeof secrets

/** A piece of auth data: the name for the next piece, a file, or bytes. */
type AuthPiece = { key: string } | { file: string } | { value: Buffer }

export type KeyFlags = Partial<Record<Secret | `${Secret}Value` | 'signatureKey' | 'profile', string>> & {
  keyGen?: boolean
  passwordGen?: boolean
  checksum?: SegmentChecksum
  padding?: Padding
  scryptStrength?: number
  authPieces?: AuthPiece[]
}

export function addSecretFlags(command: Command, ...names: Secret[]): void {
  command.optionsGroup('Keys:')
  for (const [flag, what] of names.map(name => secrets[name])) {
    command
      .option(`--${flag} <file>`, `a file with ${what}`)
      .option(`--${flag}-value <text>`, 'the same, given directly')
  }
}

export const addDecryptFlags = (command: Command): void =>
  addSecretFlags(command, 'key', 'password', 'recipientPriv', 'signPub', 'fcsKey')

export function addEncryptFlags(command: Command): void {
  addSecretFlags(command, 'key', 'password', 'recipientPub', 'signPriv', 'signPub')
  // The relative order of these three flags matters, so they share one list.
  const pieces: AuthPiece[] = []
  command
    .setOptionValue('authPieces', pieces)
    .option('--key-gen', 'make a key, and save it in the file that -key names')
    .option('--password-gen', 'make a password, and save it in the file that -password names, or print it for -')
    .option('--signature-key <file>', 'save the key with which the archive can be signed later')
    .optionsGroup('Encryption:')
    .option('--profile <number>', '0 to 5, or its name; it follows from the keys', String)
    .addOption(new Option('--checksum <kind>', 'of each segment').choices(['none', 'murmur64', 'sha256']))
    .option('--padding <mode>', 'none, adaptive, or a size to round up to', values.padding)
    .option('--scrypt-strength <number>', 'the cost of the password, from 0 to 3', values.count)
    .option('--auth-data <file>', 'add a file to the auth data', file => pieces.push({ file }))
    .option('--auth-data-value <bytes>', 'add hex:... or base64:...', text =>
      pieces.push({ value: values.prefixedBytes(text) }),
    )
    .option('--auth-data-key <name>', 'name the next piece of auth data', key => pieces.push({ key }))
}

const isGenerated = (flags: KeyFlags, name: Secret) =>
  (name === 'key' && flags.keyGen) || (name === 'password' && flags.passwordGen)

const isGiven = (flags: KeyFlags, name: Secret) => (flags[name] ?? flags[`${name}Value`]) !== undefined

const printsPassword = (flags: KeyFlags) => flags.passwordGen && flags.password === '-'

/** The files that the key flags name. `-signature-key` is written when encrypting, and read when signing. */
export function keyFiles(flags: KeyFlags, isEncrypting: boolean): Files {
  const files: Files = { inputs: [], outputs: [] }
  for (const [name, [flag]] of Object.entries(secrets) as [Secret, readonly [string, string]][]) {
    refuseTogether({ [`-${flag}`]: flags[name], [`-${flag}-value`]: flags[`${name}Value`] })
    if (!isGenerated(flags, name)) files.inputs.push(...named(`-${flag}`, flags[name]))
    else if (flags[name] === undefined) throw new UsageError(`-${flag}-gen needs -${flag} FILE to save it in`)
    else files.outputs.push(...named(`-${flag}`, name === 'password' && printsPassword(flags) ? STDOUT : flags[name]))
  }
  files[isEncrypting ? 'outputs' : 'inputs'].push(...named('-signature-key', flags.signatureKey))
  for (const piece of flags.authPieces ?? []) if ('file' in piece) files.inputs.push(...named('-auth-data', piece.file))
  return { ...files, outputs: files.outputs.map(output => ({ ...output, isSecret: true })) }
}

export async function secretOf(flags: KeyFlags, name: Secret): Promise<Buffer | string | undefined> {
  const file = flags[name]
  return file === undefined ? flags[`${name}Value`] : readSecret(secrets[name][0], file)
}

async function generate(run: Run, flags: KeyFlags, name: 'key' | 'password'): Promise<string> {
  const secret = name === 'key' ? generateKey() : generatePassword()
  if (name === 'password' && printsPassword(flags)) await writeText(process.stdout, [`${secret}\n`], run.options.signal)
  else saveSecret(run, name, flags[name] ?? '', secret)
  return secret
}

async function authDataOf(pieces: AuthPiece[]): Promise<AuthData | undefined> {
  const parts: { key: string | undefined; value: Buffer }[] = []
  for (const [index, piece] of pieces.entries()) {
    const before = pieces[index - 1]
    if ('key' in piece) continue
    parts.push({
      key: before && 'key' in before ? before.key : undefined,
      value: 'file' in piece ? await readFile(piece.file) : piece.value,
    })
  }
  const keyCount = pieces.length - parts.length
  if (keyCount === 0) return parts.length === 0 ? undefined : Buffer.concat(parts.map(({ value }) => value))
  if (keyCount === parts.length && parts.every(({ key }) => key !== undefined))
    return parts as { key: string; value: Buffer }[]
  throw new UsageError('Once -auth-data-key is used, each piece of auth data needs exactly one before it')
}

async function ask(run: Run, ...questions: string[]): Promise<string | undefined> {
  const { askHidden } = await import('./prompt.js')
  const [password, again = password] = (await run.withoutBar(() => askHidden(questions, run.options.signal))) ?? []
  if (again !== password) throw new Error('The two passwords differ')
  return password
}

export const hasSecret = ({ key, password, recipientPublicKey }: EncryptOptions): boolean =>
  (key ?? password ?? recipientPublicKey) !== undefined

const isPasswordProfile = (profile = '') => profile === '5' || profile.includes('scrypt')

const encryptingSecrets = ['key', 'password', 'recipientPub', 'signPriv', 'signPub'] as const

/** Whether the flags make the output an Apple Encrypted Archive. */
export const makesAea = (flags: KeyFlags): boolean =>
  encryptingSecrets.some(name => isGiven(flags, name)) || isPasswordProfile(flags.profile)

/**
 * With `isRequired`, a password is asked for if the flags give no key. This may generate a key, so call it after all
 * other checks of the command line.
 */
export async function encryptOptions(run: Run, flags: KeyFlags, isRequired = false): Promise<EncryptOptions> {
  const { profile, checksum, padding, scryptStrength, signatureKey } = flags
  const authData = await authDataOf(flags.authPieces ?? [])
  if (flags.keyGen || flags.passwordGen) {
    const given = (name: Secret) => isGiven(flags, name)
    refuseTogether({ '-key': given('key'), '-password': given('password'), '-recipient-pub': given('recipientPub') })
  }
  const keys = {
    recipientPublicKey: await secretOf(flags, 'recipientPub'),
    signingKey: await secretOf(flags, 'signPriv'),
    signerPublicKey: await secretOf(flags, 'signPub'),
    key: await (flags.keyGen ? generate(run, flags, 'key') : secretOf(flags, 'key')),
    password: await (flags.passwordGen ? generate(run, flags, 'password') : secretOf(flags, 'password')),
  }
  if ((isRequired || isPasswordProfile(profile)) && Object.values(keys).every(key => key === undefined)) {
    if (profile === undefined || isPasswordProfile(profile))
      keys.password = await ask(run, 'Password: ', 'Password again: ')
    if (keys.password === undefined)
      throw new UsageError('A key is required: give -key, -password, -recipient-pub or -sign-priv')
  }
  const onSignatureKey =
    signatureKey === undefined
      ? undefined
      : (key: Buffer) => saveSecret(run, 'signature-key', signatureKey, `hex:${key.toString('hex')}`)
  return { ...keys, profile, checksum, padding, scryptStrength, authData, onSignatureKey }
}

/**
 * Prompts for a missing password. A missing signer's key is taken from the archive, with a message that this does not
 * make the archive trusted.
 */
export async function decryptOptions(run: Run, flags: KeyFlags, mayAsk = true): Promise<DecryptOptions & ImageOptions> {
  refuseTogether({ '-key': isGiven(flags, 'key'), '-fcs-key': isGiven(flags, 'fcsKey') })
  const fcsKey = await secretOf(flags, 'fcsKey')
  const keys = {
    key: await secretOf(flags, 'key'),
    password: await secretOf(flags, 'password'),
    recipientPrivateKey: await secretOf(flags, 'recipientPriv'),
    signerPublicKey: await secretOf(flags, 'signPub'),
  }
  // The input may be opened twice, and the password is asked for once.
  const resolvePassword = async () => (keys.password ??= mayAsk ? await ask(run, 'Password: ') : undefined)
  return {
    ...keys,
    resolvePassword,
    async resolveKeys(prologue) {
      const { needs, profile, profileName } = prologue
      if (flags.profile !== undefined && ![String(profile), profileName].includes(flags.profile))
        throw new Error(`The archive has profile ${profile} (${profileName}), and -profile asks for another`)
      const key = fcsKey === undefined ? undefined : unwrapFirmwareKey(prologue, fcsKey)
      if (needs.includes('password') && !keys.key) await resolvePassword()
      const signerPublicKey = needs.includes('signerPublicKey') ? (keys.signerPublicKey ?? 'embedded') : undefined
      return { key, password: needs.includes('password') ? keys.password : undefined, signerPublicKey }
    },
    onSigner({ certificates: [first] }) {
      const subject = first ? ` (${first.subject.replaceAll('\n', ', ')})` : ''
      run.say(
        `aar: checked with the key embedded in the archive${subject}: it is intact, which does not make it trusted`,
      )
    },
  }
}
