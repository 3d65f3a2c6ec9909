import assert from 'node:assert/strict'
import { createPrivateKey } from 'node:crypto'
import { openEncryptedReader, readPrologue } from '#lib/index.js'
import { formatOf } from '#lib/codecs/table.js'
import { parseAuthEntries, writeAuthData } from '#lib/encryption/auth-data.js'
import { checksumNames, checksums } from '#lib/encryption/checksums.js'
import { clusterHeaderSize, sealClusterHeader, writeRow } from '#lib/encryption/cluster.js'
import { findEmbeddedSigner } from '#lib/encryption/embedded-signer.js'
import { KeySchedule, segmentKey } from '#lib/encryption/key-schedule.js'
import { parsePrivateKey, parsePublicKey, parseSymmetricKey } from '#lib/encryption/keys.js'
import { profiles } from '#lib/encryption/profiles.js'
import { prologueSize, writePrologue } from '#lib/encryption/prologue.js'
import { ROOT_HEADER_SIZE, writeRootHeader } from '#lib/encryption/root-header.js'
import { noise, prose } from '../../support/data.js'
import { decrypt, encrypt, key, profileKeys, signer, small } from '../../support/encryption.js'
import { leaf, namedSigners, point } from '../../support/signers.js'
import { agree, BAD_INPUT, options, outcomeOf } from '../outcome.js'

// Passwords are left out, since each would take a run of scrypt.
const keys = profileKeys.slice(0, 5)
const writing = { ...small, authData: { first: 'one', second: 'two' } }
const archivesOf = (data, padding) =>
  Promise.all(keys.map(({ write }) => encrypt(data, { ...write, ...writing, padding })))
const prologues = await archivesOf(Buffer.alloc(0), 'none')

const everyByteCounts = originals => ({
  originals,
  codes: [...BAD_INPUT, 'AAR_AUTHENTICATION_FAILED', 'AAR_WRONG_KEY', 'AAR_KEY_REQUIRED'],
  async check(mutant, index) {
    await decrypt(mutant, { ...keys[index].read, ...options })
    assert.ok(mutant.equals(originals[index]), 'a changed archive was accepted')
  },
})

// A writer can authenticate anything. What is mutated here is a plan in the clear, which is then sealed: the root
// header, and for each of two segments its raw size, its stored size and its checksum, and then the stored bytes.
const preamble = { profile: profiles[1], scryptStrength: 0, authData: noise(0), keyField: noise(0), salt: noise(32) }
const schedule = await KeySchedule.derive(preamble, { material: key, publicKeys: [] })
const SEGMENTS = 2
const rowSize = layout => 8 + checksums[layout.checksum].size

const layouts = ['lzfse', 'lz4', 'zlib', 'lzma', 'lzbitmap', 'lzvn', 'none'].map((algorithm, index) => ({
  algorithm,
  checksum: checksumNames[index % checksumNames.length],
  segmentSize: 400,
  segmentsPerCluster: 3,
}))

function planOf(layout) {
  const raw = Buffer.alloc(layout.segmentSize, prose(90))
  const stored = formatOf('segment', layout.algorithm).codec?.encode(raw, 'fast') ?? raw
  const row = Buffer.concat([Buffer.alloc(8), checksums[layout.checksum].of(raw)])
  row.writeUInt32LE(raw.length, 0)
  row.writeUInt32LE(stored.length, 4)
  const containerSize = prologueSize(preamble.profile, 0) + clusterHeaderSize(layout) + SEGMENTS * stored.length
  const root = writeRootHeader({ ...layout, rawSize: SEGMENTS * raw.length, containerSize })
  return Buffer.concat([root, row, row, stored, stored])
}

function sealed(plan, layout) {
  let offset = 0
  const next = length => plan.subarray(offset, (offset += length))
  const root = Buffer.concat([next(ROOT_HEADER_SIZE)], ROOT_HEADER_SIZE)
  const rows = Array.from({ length: SEGMENTS }, () => Buffer.concat([next(rowSize(layout))], rowSize(layout)))
  const secret = schedule.clusterSecret(0)
  const header = Buffer.alloc(clusterHeaderSize(layout))
  const segments = rows.map((row, index) => {
    const [rawSize, storedSize] = [row.readUInt32LE(0), row.readUInt32LE(4)]
    const bytes = segmentKey(secret, index).crypt(next(storedSize))
    const mac = segmentKey(secret, index).mac(bytes)
    writeRow(header, layout, index, { rawSize, storedSize, checksum: row.subarray(8), mac })
    return bytes
  })
  const firstLink = sealClusterHeader(header, layout, secret, Buffer.alloc(32))
  const rootHeader = schedule.rootKey().crypt(root)
  const rootMac = schedule.rootKey().mac(rootHeader, firstLink)
  const prologue = writePrologue({ ...preamble, signatureField: Buffer.alloc(0), rootMac, rootHeader, firstLink })
  return Buffer.concat([prologue, header, ...segments])
}

async function readInBothWays(plan, index) {
  const archive = sealed(plan, layouts[index])
  const range = await outcomeOf(async () => (await openEncryptedReader(archive, { key, ...options })).read(300, 200))
  agree((await decrypt(archive, { key, ...options })).subarray(300, 500), range)
}

const privateKey = createPrivateKey(signer.privateKey)
const privateForms = [signer.privateKey, ...['sec1', 'pkcs8'].map(type => privateKey.export({ format: 'der', type }))]
const textForms = [`hex:${key.toString('hex')}`, Buffer.from(`\ufeffbase64:${key.toString('base64')}\r\n`, 'utf16le')]

const keyParser = (parse, originals) => ({
  originals,
  codes: ['AAR_INVALID_ARGUMENT'],
  check: mutant => parse('key', mutant),
})

export const encryptionTargets = {
  'AEA prologue, no key': { originals: prologues, check: mutant => readPrologue(mutant) },
  'AEA prologue': everyByteCounts(prologues),
  'AEA clusters and padding': everyByteCounts(await archivesOf(prose(500), 'adaptive')),
  'AEA behind valid MACs': {
    originals: layouts.map(planOf),
    codes: [...BAD_INPUT, 'AAR_AUTHENTICATION_FAILED'],
    check: readInBothWays,
  },
  'AEA auth data': {
    originals: [writing, ...Object.values(namedSigners)].map(({ authData }) => writeAuthData(authData)),
    check: mutant => (parseAuthEntries(mutant), findEmbeddedSigner(mutant)),
  },
  'symmetric keys': keyParser(parseSymmetricKey, [key, ...textForms]),
  'private keys': keyParser(parsePrivateKey, privateForms),
  'public keys': keyParser(parsePublicKey, [point, signer.publicKey, leaf.raw, String(leaf)]),
}
