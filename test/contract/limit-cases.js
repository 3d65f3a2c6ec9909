// For each limit: an honest input and a value that it is above, and an input that asks for far too much.
// Run as a program, this reads the greedy inputs and prints their errors and its own peak memory.
import fs from 'node:fs'
import { crc32 } from 'node:zlib'
import * as aar from '#lib/index.js'
import { writeBlockHeader, writeStreamHeader } from '#lib/compression/pbz.js'
import { openEncryptedImage } from '#lib/dmg/encrypted.js'
import { StageContext } from '#lib/streams/context.js'
import { openSource } from '#lib/streams/random-access.js'
import { buildArchive } from '../support/aea-builder.js'
import { blob, directory, file, letter, rawEntry, string, uint, xattrs } from '../support/archive.js'
import { noise, prose } from '../support/data.js'
import { buildDmg, dmgOf, encryptDmg } from '../support/dmg.js'
import { archiveOf, nestedArchive, sampleArchive, sectionOf, startOfFile } from '../support/samples.js'
import { failureOf, gather, through } from '../support/streams.js'
import { newPlace } from './leftovers.js'

const MiB = 2 ** 20
const key = noise(32)
const password = 'a password that is long enough'
const text = prose(1024)
const joined = (...parts) => Buffer.concat(parts)

const extract = (input, limits) => aar.extractArchive(input, newPlace(), { limits })
const decompress = (input, limits) => through(input, aar.createDecompressStream({ limits }))
const decrypt = (input, limits) => through(input, aar.createDecryptStream({ key, limits }))
const readDisk = (input, limits) => gather(aar.createDmgStream(input, { limits }))
const unlockImage = async (input, limits) =>
  openEncryptedImage(await openSource(input), Buffer.from(password), new StageContext({ limits }))
const encrypt = options => through(text, aar.createEncryptStream(options))

const pbzOf = (blockSize, payloadSize, count = 1) =>
  joined(
    writeStreamHeader({ algorithm: 'lzfse', blockSize }),
    ...Array(count).fill(joined(writeBlockHeader(blockSize, payloadSize), Buffer.from('bvx$'))),
  )

/** 40 asks for 4 GiB, and 30 for 128 MiB. */
function xzWithDictionary(code) {
  const bytes = aar.compressSync(text, { algorithm: 'lzma', level: 'fast' })
  const header = bytes.subarray(12, 12 + 4 * bytes[12])
  header[header.indexOf(Buffer.of(0x21, 1)) + 2] = code
  bytes.writeUInt32LE(crc32(header), 12 + header.length)
  return bytes
}

const withAuthData = size => joined(Buffer.from('AEA1\x01\0\0\0'), Buffer.from(Uint32Array.of(size).buffer), text)
const withRoot = (root, segment) => buildArchive(key, [{ raw: text, ...segment }], root)
const withPath = path => archiveOf([{ path, data: 'x' }])

function tinyAttributes(count) {
  const records = Buffer.alloc(10 * count)
  for (let index = 0; index < count; index++) records.write(`\n\0\0\0${index.toString(36).padStart(5)}`, 10 * index)
  return blob('XAT', records)
}

async function nested(depth) {
  return depth === 0 ? sampleArchive : archiveOf([sectionOf(await nested(depth - 1))])
}

async function* endless(first, next) {
  for (yield first; ;) yield next
}

/** A disk image of 8 GiB that takes no room, all of it the property list. */
function hugeImage() {
  const size = 2 ** 33
  const trailer = dmgOf(text).subarray(-512)
  trailer.writeBigUInt64BE(BigInt(size - 2 ** 20), 224)
  return {
    size,
    read: (offset, length) =>
      offset + length === size ? joined(Buffer.alloc(length), trailer).subarray(-length) : Buffer.alloc(length),
  }
}

/** `chosen` is for a limit whose default allows the greedy input. */
export const limitCases = {
  outputBytes: {
    read: extract,
    honest: [sampleArchive, 10],
    greedy: async () => endless(await startOfFile(2 ** 47), Buffer.alloc(MiB)),
    chosen: 100 * MiB,
  },
  entries: {
    read: (input, limits) => aar.listArchive(input, { limits }),
    honest: [sampleArchive, 3],
    greedy: () => endless(sampleArchive, sampleArchive),
    chosen: 1000,
  },
  pathLength: { read: extract, honest: [sampleArchive, 5], greedy: () => withPath('n'.repeat(60_000)) },
  pathDepth: { read: extract, honest: [sampleArchive, 1], greedy: () => withPath(`${'d/'.repeat(2000)}file`) },
  attributeSize: { read: extract, honest: [sampleArchive, 10], greedy: () => startOfFile(2 ** 40, 'XAT') },
  attributeCount: { read: extract, honest: [sampleArchive, 1], greedy: () => file('a', '', tinyAttributes(200_000)) },
  nesting: { read: extract, honest: [nestedArchive, 1], greedy: () => nested(50) },
  blockSize: {
    read: decompress,
    honest: [aar.compressSync(text, { blockSize: 512 }), 511],
    greedy: () => pbzOf(2 ** 40, 4),
  },
  dictionarySize: { read: decompress, honest: [xzWithDictionary(16), MiB - 1], greedy: () => xzWithDictionary(40) },
  segmentSize: { read: decrypt, honest: [withRoot(), 16_383], greedy: () => withRoot({ segmentSize: 2 ** 32 - 1 }) },
  segmentsPerCluster: {
    read: decrypt,
    honest: [withRoot(), 31],
    greedy: () => withRoot({ segmentsPerCluster: 2 ** 32 - 1 }),
  },
  authDataSize: {
    read: decrypt,
    honest: [await encrypt({ key, authData: text }), 1023],
    greedy: () => withAuthData(2 ** 32 - 1),
  },
  scryptStrength: {
    read: (input, limits) => through(input, aar.createDecryptStream({ password, limits })),
    greedy: async () => (await encrypt({ password })).fill(3, 7, 8),
    chosen: 2,
  },
  passwordIterations: {
    read: unlockImage,
    honest: [encryptDmg(text, { password, iterations: 10 }), 9],
    greedy: () => encryptDmg(text, { password, editRecord: record => record.writeUInt32BE(2 ** 32 - 1, 8) }),
  },
  tableSize: { read: readDisk, honest: [dmgOf(text), 100], greedy: hugeImage },
}

/** Each declares as much as the defaults allow, and has next to nothing. The value is the error that it must get. */
export const shortBodies = {
  'a pbz payload': ['AAR_TRUNCATED', () => decompress(pbzOf(128 * MiB, 128 * MiB - 1))],
  'a pbz block': ['AAR_CORRUPT', () => decompress(pbzOf(128 * MiB, 4, 8))],
  'a whole buffer': ['AAR_LIMIT_EXCEEDED', () => aar.decompressSync(pbzOf(128 * MiB, 4, 9))],
  'an LZFSE block': ['AAR_TRUNCATED', () => aar.decompressSync(Buffer.from('bvx-\xff\xff\xff\x3fsome', 'latin1'))],
  'an LZ4 block': ['AAR_TRUNCATED', () => aar.decompressSync(Buffer.from('bv4-\xff\xff\xff\x3fsome', 'latin1'))],
  'an xz dictionary': ['AAR_TRUNCATED', () => decompress(xzWithDictionary(30).subarray(0, 100))],
  'a stored segment': [
    'AAR_TRUNCATED',
    () =>
      decrypt(
        withRoot(
          { segmentSize: 256 * MiB, rawSize: 256 * MiB, containerSize: 2 ** 30 },
          { rawSize: 256 * MiB, storedSize: 256 * MiB },
        ),
      ),
  ],
  'a compressed segment': [
    'AAR_CORRUPT',
    () =>
      decrypt(
        withRoot(
          { segmentSize: 256 * MiB, rawSize: 256 * MiB, letter: 'e' },
          { rawSize: 256 * MiB, stored: aar.compressSync(text) },
        ),
      ),
  ],
  'a cluster header': [
    'AAR_TRUNCATED',
    () => decrypt(withRoot({ segmentsPerCluster: 262_144, containerSize: 2 ** 30 })),
  ],
  'auth data': ['AAR_TRUNCATED', () => decrypt(withAuthData(16 * MiB))],
  'extended attributes': ['AAR_TRUNCATED', async () => extract(await startOfFile(64 * MiB, 'XAT'))],
  'a file': ['AAR_TRUNCATED', async () => extract(await startOfFile(2 ** 47))],
  'an entry that is read into memory': ['AAR_TRUNCATED', async () => aar.readEntry(await startOfFile(2 ** 30), 'huge')],
  'a chunk of a disk image': [
    'AAR_CORRUPT',
    () => readDisk(buildDmg([{ chunks: [{ kind: 'lzfse', size: 128 * MiB, stored: aar.compressSync(text) }] }])),
  ],
}

const packed = bytes => aar.compressSync(bytes, { blockSize: 4 * MiB })
const repeated = (bytes, count) => joined(...Array(count).fill(packed(bytes)))
const bounds = { outputBytes: MiB, entries: 100 }
const skipAll = { extractBegin: ({ type }) => (type === 'metadata' ? 'ok' : 'skip') }

async function zeros() {
  return joined(packed(await startOfFile(3 * 2 ** 30)), repeated(Buffer.alloc(4 * MiB), 768))
}

function heavyEntries(...fields) {
  const attributes = xattrs({ big: Buffer.alloc(MiB) })
  const entries = Array.from({ length: 80 }, (_, index) =>
    packed(rawEntry([...fields, string('PAT', `${index}`), attributes])),
  )
  return archiveOf([sectionOf(joined(...entries))])
}

const longHeaders = () => repeated(joined(...Array(50).fill(directory('d', string('ZZZ', 'x'.repeat(65_000))))), 100)

/** Each is small, and makes much work out of sight. The first item is the limit that must refuse it. */
export const hiddenWork = {
  'links with attributes, in a section': [
    'outputBytes',
    async () => extract(await heavyEntries(letter('TYP', 'L'), string('LNK', 'x')), bounds),
  ],
  'attributes that wait for the end': [
    'attributeSize',
    async () => extract(await heavyEntries(letter('TYP', 'F'), uint('HLC', 0)), { attributeSize: 4 * MiB }),
  ],
  'long headers of directories': ['attributeSize', () => extract(longHeaders())],
  'long headers that are listed': ['attributeSize', () => aar.listArchive(longHeaders())],
  'skipped data': [
    'outputBytes',
    async () => aar.extractArchive(await zeros(), newPlace(), { limits: bounds, filter: skipAll }),
  ],
  'skipped data in a section': [
    'outputBytes',
    async () =>
      aar.extractArchive(await archiveOf([sectionOf(await zeros())]), newPlace(), {
        limits: { outputBytes: 16 * MiB },
        filter: skipAll,
      }),
  ],
  'a listed section': [
    'outputBytes',
    async () => aar.listArchive(await archiveOf([sectionOf(await zeros())]), { limits: { outputBytes: 16 * MiB } }),
  ],
  'inspected data': ['outputBytes', async () => gather(aar.inspect(await zeros(), { limits: bounds }))],
  'implied directories': [
    'entries',
    () => extract(joined(...Array.from({ length: 100 }, (_, index) => file(`${index}/${'d/'.repeat(509)}f`))), bounds),
  ],
  'attributes of an entry that is read': [
    'attributeCount',
    async () => (await aar.readEntry(file('a', '', tinyAttributes(200_000)), 'a')).xattrs(),
  ],
  'a deep path that is only compared': ['pathDepth', () => aar.verifyTree(file('d/'.repeat(2000)), newPlace())],
}

if (process.argv[1] === import.meta.filename) {
  const errors = {}
  for (const [name, { read, greedy, chosen }] of Object.entries(limitCases)) {
    errors[name] = await failureOf(async () => read(await greedy(), { [name]: chosen }))
  }
  for (const [name, [, read]] of Object.entries(shortBodies)) errors[name] = await failureOf(read)
  const peak = 1024 * fs.readFileSync('/proc/self/status', 'utf8').match(/VmHWM:\s*(\d+)/)[1]
  for (const [name, [, read]] of Object.entries(hiddenWork)) errors[name] = await failureOf(read)
  const isCapped = Boolean(await failureOf(() => Buffer.allocUnsafeSlow(1024 * MiB)))
  const outcomes = Object.entries(errors).map(([name, error]) => [name, { code: error?.code, message: error?.message }])
  console.log(JSON.stringify({ outcomes: Object.fromEntries(outcomes), peak, isCapped }))
}
