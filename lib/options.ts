// The option names of every public function, and the check for unknown names.
import { distance } from 'fastest-levenshtein'
import { checkInteger, describeType, invalidArgument } from './errors.js'
import { defaultLimits, resolveLimits, type Limits } from './limits.js'
import { warn } from './platform.js'

const common = 'signal threads onProgress onWarning limits maxOutputLength'
const compressing = 'algorithm level'
const decompressing = 'algorithm allowTrailingBytes'
const decryptKeys = 'key password recipientPrivateKey signerPublicKey'
const decrypting = `${decryptKeys} resolveKeys onSigner`
const encrypting = `${compressing} key password recipientPublicKey signingKey signerPublicKey onSignatureKey profile
  scryptStrength checksum segmentSize segmentsPerCluster padding authData spoolDirectory`
const selecting = 'filter include exclude'
const converting = `${selecting} insertFields removeFields rename flatten spoolDirectory`
const walking = `${selecting} path fields rename deduplicate scanFirst oneFileSystem ignoreFiles`
const extracting = `${selecting} strip allowExternalLinks preserveOwner preserveSetuid sparse xattrs overwrite
  protectedFiles writeThreads`
const unwrapping = `${decrypting} ${decompressing} expand volume resolvePassword spoolDirectory`
const reading = `${unwrapping} ${converting} manifest`
const writing = `${encrypting} blockSize allowEmpty end`

/** Streams and readers. One options object may serve a pipeline, so each ignores the options of the others. */
const stages = {
  createCompressStream: compressing,
  createBlockCompressStream: `${compressing} blockSize`,
  createDecompressStream: decompressing,
  createEncryptStream: encrypting,
  createEncryptedFileStream: `${encrypting} overwrite`,
  createDecryptStream: decrypting,
  createEncodeStream: 'path size spoolDirectory',
  createDecodeStream: selecting,
  createPackageStream: `${selecting} expand spoolDirectory`,
  createConvertStream: converting,
  createDirectoryStream: walking,
  createExtractStream: `${extracting} results`,
  createDmgStream: `${decrypting} resolvePassword partition`,
  createVolumeStream: `${decrypting} resolvePassword volume ${selecting} spoolDirectory`,
  openDmgReader: `${decrypting} resolvePassword`,
  createOutputStream: 'sparse overwrite mode flush',
  openBlockReader: '',
  openEncryptedReader: decrypting,
  readPrologue: '',
  readDmgInfo: `${decrypting} resolvePassword`,
  decompressedSize: decompressing,
}

/**
 * Jobs do not share options with other functions. All accept `overwrite`, which has no effect if they write no file.
 */
const jobs = {
  compress: `${compressing} blockSize`,
  compressSync: `${compressing} blockSize`,
  decompress: `${decompressing} output`,
  decompressSync: `${decompressing} output`,
  compressFile: `${compressing} blockSize end`,
  decompressFile: `${decompressing} end`,
  encryptFile: `${encrypting} end`,
  decryptFile: `${decrypting} range end`,
  signArchive: 'signingKey signatureKey key recipientPrivateKey',
  createArchive: `${walking} ${writing} manifest`,
  createManifest: `${walking} ${writing}`,
  appendArchive: `${walking} ${writing} manifest`,
  convertArchive: `${converting} ${writing} manifest from`,
  extractArchive: `${reading} ${extracting}`,
  archiveEntries: reading,
  listArchive: reading,
  testArchive: reading,
  readEntry: `${unwrapping} manifest`,
  verifyTree: `${unwrapping} ignoreFields select include exclude`,
  inspect: unwrapping,
}

/** Options objects that are nested, returned by a callback, or passed to a method. */
const others = {
  from: `${common} ${unwrapping} manifest`,
  range: 'offset length',
  'the result of resolveKeys': decryptKeys,
  'an entry': 'maxOutputLength limits',
}

export type Callee = keyof typeof stages | keyof typeof jobs | keyof typeof others

const namesIn = (list: string) => new Set(list.match(/\S+/g))

const keyNames = namesIn(`${decryptKeys} recipientPublicKey signingKey signatureKey`)
const stageNames = namesIn(`${common} ${Object.values(stages).join(' ')}`)
const allNames = namesIn([...stageNames, ...Object.values(jobs), ...Object.values(others)].join(' '))

/** A job ignores one of these if it has the counterpart, so that a writer and a reader can share a key pair. */
const counterparts: Record<string, string> = {
  recipientPublicKey: 'recipientPrivateKey',
  recipientPrivateKey: 'recipientPublicKey',
  signingKey: 'signerPublicKey',
  blockSize: 'segmentSize',
}

/** The safety options, each with its names in other libraries and Apple's tools. */
const synonyms: Record<string, string> = {
  key: 'secret secretKey symmetricKey encryptionKey decryptionKey aesKey keyFile keyPath keyValue encrypt encrypted encryption',
  password: 'passphrase pass passwd pwd pw passcode passwordFile passwordValue encryptionPassword',
  recipientPublicKey: 'recipient recipients recipientKey recipientPub publicKey',
  recipientPrivateKey: 'recipientPriv privateKey',
  signingKey: 'sign signKey signPriv signerPrivateKey signingPrivateKey',
  signerPublicKey: 'signer signerKey signPub signingPublicKey verifyKey',
  signatureKey: '',
  limits: '',
  maxOutputLength: 'maxOutput maxOutputSize maxOutputBytes maxLength maxSize maxBytes maxBuffer',
  overwrite: 'clobber noClobber replace keep keepExisting keepOldFiles overwriteExisting',
  ...Object.fromEntries(Object.keys(defaultLimits).map(name => [`limits.${name}`, `${name} max${name}`])),
}

const fold = (name: string) => name.toLowerCase().replace(/[-_ ]/g, '')
const sorted = (name: string) => [...name].sort().join('')

function isMisspelling(typed: string, name: string): boolean {
  const [one, other] = [fold(typed), fold(name)]
  return distance(one, other) <= (other.length > 6 ? 2 : 1) || sorted(one) === sorted(other)
}

/** The safety option that an unknown name was probably meant to be. */
function safetyOptionFor(typed: string): string | undefined {
  const names = Object.keys(synonyms)
  const isSynonym = (synonym: string) =>
    fold(synonym) === fold(typed) || (synonym.length > 8 && distance(fold(synonym), fold(typed)) === 1)
  return (
    names.find(name => fold(name) === fold(typed)) ??
    names.find(name => [...namesIn(synonyms[name] ?? '')].some(isSynonym)) ??
    names.find(name => !name.includes('.') && isMisspelling(typed, name))
  )
}

const warned = new Set<string>()

function warnOnce(callee: Callee, name: string, known: Set<string>): void {
  if (warned.has(name)) return
  warned.add(name)
  const meant = [...known].find(other => isMisspelling(name, other))
  const message = `Unknown option ${name} for ${callee} is ignored${meant ? ` (did you mean ${meant}?)` : ''}`
  warn(message, 'AAR_UNKNOWN_OPTION')
}

function checkUnknown(callee: Callee, name: string, options: Record<string, unknown>, known: Set<string>): void {
  if (callee in stages && stageNames.has(name)) return
  const counterpart = known.has(counterparts[name] ?? '') ? counterparts[name] : undefined
  if (counterpart && options[counterpart] !== undefined) return
  if (keyNames.has(name)) {
    const meant = callee === 'convertArchive' ? `from.${name}` : counterpart
    throw invalidArgument(`${callee} cannot use ${name}${meant ? ` (did you mean ${meant}?)` : ''}`)
  }
  const meant = allNames.has(name) ? undefined : safetyOptionFor(name)
  if (meant) throw invalidArgument(`Unknown option ${name} for ${callee} (did you mean ${meant}?)`)
  warnOnce(callee, name, known)
}

const knownNames = new Map<Callee, Set<string>>()

export function optionNamesOf(callee: Callee): Set<string> {
  let names = knownNames.get(callee)
  if (!names) {
    const base = callee in jobs ? `${common} overwrite` : callee in stages ? common : ''
    knownNames.set(callee, (names = namesIn(`${base} ${{ ...stages, ...jobs, ...others }[callee]}`)))
  }
  return names
}

/** A spread keeps this mark, so the options that a job passes to its own stages are not checked twice. */
const CHECKED = Symbol('checked')

/**
 * Returns the options that `callee` takes, as a plain object. An option that protects the caller is never dropped: it
 * is refused if `callee` cannot honour it, and so is a misspelling of its name. Other unknown names get one warning.
 */
export function checkOptions<Options extends object>(callee: Callee, options: Options): Options {
  if (typeof options !== 'object' || options === null || ArrayBuffer.isView(options) || options instanceof Map) {
    throw invalidArgument(`The options for ${callee} must be a plain object, not ${describeType(options)}`)
  }
  if (CHECKED in options) return options
  const given = options as Record<string, unknown>
  const known = optionNamesOf(callee)
  const checked: Record<string | symbol, unknown> = { [CHECKED]: true }
  for (const name in given) if (given[name] !== undefined && !known.has(name)) checkUnknown(callee, name, given, known)
  // This also finds inherited properties and getters, which a spread would lose.
  for (const name of known) if (given[name] !== undefined) checked[name] = given[name]
  // The string 'false' is truthy.
  if (typeof checked.overwrite === 'string') throw invalidArgument('overwrite must be true or false, not a string')
  return checked as Options
}

/** The limits that options set. `maxOutputLength` is zlib's name for `limits.outputBytes`, and the lower one wins. */
export function limitsOf(options: { limits?: Partial<Limits>; maxOutputLength?: number }): Readonly<Limits> {
  const limits = resolveLimits(options.limits)
  const { maxOutputLength = Infinity } = options
  if (maxOutputLength === Infinity) return limits
  return { ...limits, outputBytes: Math.min(limits.outputBytes, checkInteger('maxOutputLength', maxOutputLength)) }
}
