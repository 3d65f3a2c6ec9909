// An archive is a prologue, clusters of segments, and padding. The prologue is:
//
//   AEA1 | profile, strength | auth data length | auth data | signature | key field | salt | root MAC | root header | link
//
// Numbers are little-endian. The link is the MAC of the first cluster's header, which holds that of the next, and so on.
import { peekSignature, unknownFormat } from '../compression/signatures.js'
import { ArchiveError, unsupported } from '../errors.js'
import { checkLimit, type Limits } from '../limits.js'
import type { ByteQueue } from '../streams/byte-queue.js'
import { MAC_SIZE } from './data-key.js'
import { profiles, type Profile } from './profiles.js'
import { ROOT_HEADER_SIZE } from './root-header.js'

const START_SIZE = 12
export const SALT_SIZE = 32
export const MAX_SCRYPT_STRENGTH = 3

const MAGIC = 'AEA1'
const WHAT = 'the prologue of an encrypted archive'

/** The fields that are fixed before the writer reads any input. */
export interface Preamble {
  profile: Profile
  scryptStrength: number
  authData: Buffer
  /** Random bytes in profile 0, and the writer's ephemeral public key in profiles 3 and 4. */
  keyField: Buffer
  salt: Buffer
}

/** All fields, as they are stored. */
export interface StoredPrologue extends Preamble {
  signatureField: Buffer
  rootMac: Buffer
  rootHeader: Buffer
  firstLink: Buffer
}

export function prologueSize(profile: Profile, authDataSize: number): number {
  const fixed = START_SIZE + SALT_SIZE + MAC_SIZE + ROOT_HEADER_SIZE + MAC_SIZE
  return fixed + authDataSize + profile.signatureFieldSize + profile.keyFieldSize
}

export const signatureOffset = ({ authData }: Preamble): number => START_SIZE + authData.length

export const profileWord = ({ profile, scryptStrength }: Preamble): Buffer =>
  Buffer.of(profile.number, 0, 0, scryptStrength)

/** What the root MAC covers besides the root header. */
export const rootAssociatedData = ({ authData }: Preamble, firstLink: Buffer): Buffer =>
  Buffer.concat([firstLink, authData])

export function writePrologue(prologue: StoredPrologue): Buffer {
  const { authData, signatureField, keyField, salt, rootMac, rootHeader, firstLink } = prologue
  const start = Buffer.alloc(START_SIZE)
  start.write(MAGIC)
  start.set(profileWord(prologue), 4)
  start.writeUInt32LE(authData.length, 8)
  return Buffer.concat([start, authData, signatureField, keyField, salt, rootMac, rootHeader, firstLink])
}

/** `start` is the first twelve bytes. They are not yet authenticated, so their values are range-checked here. */
function parseStart(start: Buffer, limits: Limits) {
  const number = start.readUIntLE(4, 3)
  const profile = profiles[number]
  if (!profile) {
    throw unsupported(`Unknown encryption profile ${number}, expected 0 to 5: the archive may be damaged`, {
      offset: 4,
    })
  }
  const scryptStrength = start.readUInt8(7)
  if (scryptStrength > MAX_SCRYPT_STRENGTH) {
    const message = `Unknown scrypt strength ${scryptStrength}, expected 0 to 3: the archive may be damaged`
    throw unsupported(message, { offset: 7 })
  }
  const authDataSize = start.readUInt32LE(8)
  checkLimit(limits, 'authDataSize', authDataSize, 'The size of the auth data', { offset: 8 })
  return { profile, scryptStrength, authDataSize }
}

/** Consumes exactly the prologue from the start of the input. */
export async function takePrologue(input: ByteQueue, limits: Limits): Promise<StoredPrologue> {
  const head = await peekSignature(input)
  if (head.length === 0) throw new ArchiveError('AAR_TRUNCATED', 'The input is empty', { offset: 0 })
  if (!MAGIC.startsWith(head.toString('latin1', 0, MAGIC.length)))
    throw unknownFormat(head, 'an Apple Encrypted Archive')

  const { profile, scryptStrength, authDataSize } = parseStart(await input.read(START_SIZE, WHAT), limits)
  const rest = await input.read(prologueSize(profile, authDataSize) - START_SIZE, WHAT)
  let offset = 0
  const next = (length: number) => rest.subarray(offset, (offset += length))
  return {
    profile,
    scryptStrength,
    authData: next(authDataSize),
    signatureField: next(profile.signatureFieldSize),
    keyField: next(profile.keyFieldSize),
    salt: next(SALT_SIZE),
    rootMac: next(MAC_SIZE),
    rootHeader: next(ROOT_HEADER_SIZE),
    firstLink: next(MAC_SIZE),
  }
}

/** Fetches exactly the prologue from a random-access source, in two reads, for {@link takePrologue}. */
export async function* prologueChunks(
  source: { read(offset: number, length: number): Promise<Buffer> },
  limits: Limits,
): AsyncIterable<Buffer> {
  const start = await source.read(0, START_SIZE)
  yield start
  if (start.length < START_SIZE || start.toString('latin1', 0, MAGIC.length) !== MAGIC) return
  const { profile, authDataSize } = parseStart(start, limits)
  yield await source.read(START_SIZE, prologueSize(profile, authDataSize) - START_SIZE)
}
