import { readFile, writeFile } from 'node:fs/promises'
import { Option, type Command } from 'commander'
import {
  generateKey,
  generatePassword,
  readKeyFile,
  readPasswordFile,
  type AuthData,
  type DecryptOptions,
  type EncryptOptions,
  type Padding,
  type SegmentChecksum,
} from '../index.js'
import { escaped } from './printing.js'
import type { Run } from './run.js'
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
  addSecretFlags(command, 'key', 'password', 'recipientPriv', 'signPub')

export function addEncryptFlags(command: Command): void {
  addSecretFlags(command, 'key', 'password', 'recipientPub', 'signPriv', 'signPub')
  // The order of these three flags among each other counts, so they share one list.
  const pieces: AuthPiece[] = []
  command
    .setOptionValue('authPieces', pieces)
    .option('--key-gen', 'make a key, and save it in the file that -key names')
    .option('--password-gen', 'make a password, and save it in the file that -password names')
    .option('--signature-key <file>', 'save the key with which the archive can be signed later')
    .optionsGroup('Encryption:')
    .option('--profile <number>', '0 to 5, or its name; it follows from the keys')
    .addOption(new Option('--checksum <kind>', 'of each segment').choices(['none', 'murmur64', 'sha256']))
    .option('--padding <mode>', 'none, adaptive, or a size to round up to', values.padding)
    .option('--scrypt-strength <number>', 'the cost of the password, from 0 to 3', values.count)
    .option('--auth-data <file>', 'add a file to the auth data', file => pieces.push({ file }))
    .option('--auth-data-value <bytes>', 'add hex:... or base64:...', text =>
      pieces.push({ value: values.prefixedBytes(text) }),
    )
    .option('--auth-data-key <name>', 'name the next piece of auth data', key => pieces.push({ key }))
}

export async function secretOf(flags: KeyFlags, name: Secret): Promise<Buffer | string | undefined> {
  const [flag] = secrets[name]
  const [file, value] = [flags[name], flags[`${name}Value`]]
  refuseTogether({ [`-${flag}`]: file, [`-${flag}-value`]: value })
  return file === undefined ? value : (name === 'password' ? readPasswordFile : readKeyFile)(file)
}

/** A file that exists may be the only key to other archives, so it is never replaced. */
const saveSecret = (file: string, text: string) => writeFile(file, text, { flag: 'wx', mode: 0o600, flush: true })

async function generate(flag: string, file: string | undefined, make: () => string): Promise<void> {
  if (file === undefined) throw new UsageError(`-${flag}-gen needs -${flag} FILE to save it in`)
  await saveSecret(file, make()).catch((error: NodeJS.ErrnoException) => {
    throw error.code === 'EEXIST'
      ? new Error(`${file} exists, and is never replaced: leave out -${flag}-gen to use it`)
      : error
  })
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
  const [password, again = password] = (await askHidden(questions, run.options.signal)) ?? []
  if (again !== password) throw new Error('The two passwords differ')
  return password
}

export const hasSecret = ({ key, password, recipientPublicKey }: EncryptOptions): boolean =>
  (key ?? password ?? recipientPublicKey) !== undefined

/** With `isRequired`, a password is asked for if the flags give no key. */
export async function encryptOptions(run: Run, flags: KeyFlags, isRequired = false): Promise<EncryptOptions> {
  const { profile, checksum, padding, scryptStrength, signatureKey } = flags
  const authData = await authDataOf(flags.authPieces ?? [])
  if (flags.keyGen) await generate('key', flags.key, generateKey)
  if (flags.passwordGen) await generate('password', flags.password, generatePassword)
  const keys = {
    key: await secretOf(flags, 'key'),
    password: await secretOf(flags, 'password'),
    recipientPublicKey: await secretOf(flags, 'recipientPub'),
    signingKey: await secretOf(flags, 'signPriv'),
    signerPublicKey: await secretOf(flags, 'signPub'),
  }
  if ((isRequired || profile === '5') && Object.values(keys).every(key => key === undefined)) {
    keys.password = await ask(run, 'Password: ', 'The same again: ')
    if (keys.password === undefined)
      throw new UsageError('There is no key: give -key, -password, -recipient-pub or -sign-priv')
  }
  const onSignatureKey =
    signatureKey === undefined ? undefined : (key: Buffer) => saveSecret(signatureKey, `hex:${key.toString('hex')}`)
  return { ...keys, profile, checksum, padding, scryptStrength, authData, onSignatureKey }
}

/** A missing password is asked for, and a missing signer's key is taken from the archive, with a word on what that means. */
export async function decryptOptions(run: Run, flags: KeyFlags, mayAsk = true): Promise<DecryptOptions> {
  const keys = {
    key: await secretOf(flags, 'key'),
    password: await secretOf(flags, 'password'),
    recipientPrivateKey: await secretOf(flags, 'recipientPriv'),
    signerPublicKey: await secretOf(flags, 'signPub'),
  }
  return {
    ...keys,
    async resolveKeys({ needs }) {
      // The archive may be opened twice, and the password is asked for once.
      if (mayAsk && needs.includes('password') && !keys.key) keys.password ??= await ask(run, 'Password: ')
      const signerPublicKey = needs.includes('signerPublicKey') ? (keys.signerPublicKey ?? 'embedded') : undefined
      return { password: needs.includes('password') ? keys.password : undefined, signerPublicKey }
    },
    onSigner({ certificates: [first] }) {
      const named = first ? ` (${escaped(first.subject.replaceAll('\n', ', '))})` : ''
      run.say(`aar: checked with the key embedded in the archive${named}: it is intact, which does not make it trusted`)
    },
  }
}
