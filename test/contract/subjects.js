// Every public stream, each with an input that carries one payload, and a way to get that payload back.
import fs from 'node:fs'
import { dirname, join } from 'node:path'
import * as aar from '#lib/index.js'
import { inChunksOf, noise } from '../support/data.js'
import { dmgOf } from '../support/dmg.js'
import { buildHfs } from '../support/hfs.js'
import { cpio, xar, xip } from '../support/packages.js'
import { archiveOf } from '../support/samples.js'
import { gather, through } from '../support/streams.js'
import { lendFile, newPlace } from './leftovers.js'

export const key = noise(32, 'key')

const FILE_NAMES = ['a', 'd/b', 'd/c']

/** A payload in each form that a stream or a job reads. `blockSize` is also that of segments. */
export async function formsOf(payload, blockSize) {
  const files = FILE_NAMES.map((path, index) => {
    const [start, end] = [0, 10, payload.length >> 4, payload.length].slice(index)
    return { path, data: payload.subarray(start, end) }
  })
  const tree = newPlace()
  for (const { path, data } of files) {
    fs.mkdirSync(dirname(join(tree, path)), { recursive: true })
    fs.writeFileSync(join(tree, path), data)
  }
  const image = join(newPlace(), 'image.dmg')
  fs.writeFileSync(image, dmgOf(payload))

  const packing = { algorithm: 'lz4', level: 'fast', blockSize }
  const sealing = { ...packing, key, segmentSize: blockSize, segmentsPerCluster: 32, checksum: 'none' }
  const archive = await archiveOf(files)
  const records = await gather(inChunksOf(archive, blockSize), aar.createDecodeStream())
  return { payload, files, tree, image, packing, sealing, archive, records }
}

const joined = chunks => Buffer.concat(chunks)
const dataOf = records => joined(records.filter(({ key }) => key === 'DAT').map(({ bytes }) => bytes))

export const decompressed = bytes => aar.decompressSync(bytes)
export const decrypted = bytes => through(bytes, aar.createDecryptStream({ key, threads: 1 }))
export const decoded = async bytes => dataOf(await gather(bytes, aar.createDecodeStream()))

/** The payload of a tree that was extracted. */
const extracted = place => joined(FILE_NAMES.map(name => fs.readFileSync(join(place, name))))

/**
 * A subject has:
 * - `takes` and `gives`: `'bytes'`, `'objects'` or nothing. `isDuplex` marks one that gives nothing and yet can be read.
 * - `input`: bytes, or a list of objects. With `truncationCode`, all but its end is an error with that code.
 * - `create(place, options)`, where `place` is an empty directory for whatever it writes.
 * - `payloadOf(outputs, place)`.
 * - `isComplete(name, bytes)`, for one that writes files.
 * - `takesAll`, for one that takes all of an entry, or of its input, before it puts anything out.
 * - `isSlow`, for one whose codec is too slow for a large payload.
 */
export async function subjectsFor({ payload, files, tree, image, packing, sealing, archive, records }) {
  const bytesToBytes = { takes: 'bytes', gives: 'bytes', input: payload }
  const reading = input => ({ ...bytesToBytes, input, truncationCode: 'AAR_TRUNCATED', payloadOf: joined })
  const fromRecords = { takes: 'objects', input: records, truncationCode: 'AAR_INVALID_ARGUMENT' }
  const plain = factory => (_place, options) => factory(options)
  const using = (factory, own) => (place, options) => factory({ ...own, spoolDirectory: place, ...options })
  const via = read => outputs => read(joined(outputs))
  const toFile = read => ({
    takes: 'bytes',
    input: payload,
    payloadOf: (_outputs, place) => read(fs.readFileSync(join(place, 'file'))),
    isComplete: async (name, bytes) => name === 'file' && payload.equals(await read(bytes)),
  })
  const extractor = results => ({
    ...fromRecords,
    gives: results ? 'objects' : undefined,
    isDuplex: true,
    takesAll: true,
    create: (place, options) => aar.createExtractStream(place, { ...options, results }),
    payloadOf: (_outputs, place) => extracted(place),
    isComplete: (name, bytes) => files.some(({ path, data }) => path === name && data.equals(bytes)),
  })

  const volume = join(newPlace(), 'volume.dmg')
  fs.writeFileSync(volume, dmgOf(buildHfs(files)))
  const members = cpio(files.map(({ path, data }) => ({ name: path, data })))

  const subjects = {
    compress: { ...bytesToBytes, create: plain(aar.createCompressStream), payloadOf: via(decompressed) },
    'compress, zlib': {
      ...bytesToBytes,
      create: using(aar.createCompressStream, { algorithm: 'zlib', level: 'fast' }),
      payloadOf: via(bytes => aar.decompressSync(bytes, { algorithm: 'zlib' })),
      isSlow: true,
    },
    'compress, xz': {
      ...bytesToBytes,
      create: using(aar.createCompressStream, { algorithm: 'lzma', level: 'fast' }),
      payloadOf: via(decompressed),
      isSlow: true,
    },
    'block compress': {
      ...bytesToBytes,
      create: using(aar.createBlockCompressStream, packing),
      payloadOf: via(decompressed),
    },
    decompress: { ...reading(aar.compressSync(payload)), create: plain(aar.createDecompressStream) },
    'decompress, blocks': { ...reading(aar.compressSync(payload, packing)), create: plain(aar.createDecompressStream) },
    encrypt: {
      ...bytesToBytes,
      create: using(aar.createEncryptStream, sealing),
      payloadOf: via(decrypted),
      takesAll: true,
    },
    'encrypted file': {
      ...toFile(decrypted),
      create: (place, options) => aar.createEncryptedFileStream(join(place, 'file'), { ...sealing, ...options }),
    },
    decrypt: {
      ...reading(await through(payload, aar.createEncryptStream(sealing))),
      create: using(aar.createDecryptStream, { key }),
    },
    'encode, records': {
      ...fromRecords,
      gives: 'bytes',
      create: plain(aar.createEncodeStream),
      payloadOf: via(decoded),
    },
    'encode, entries': {
      takes: 'objects',
      gives: 'bytes',
      input: files.map(({ path }) => ({ path, data: () => lendFile(join(tree, path)) })),
      create: using(aar.createEncodeStream),
      takesAll: true,
      payloadOf: via(decoded),
    },
    'encode, bytes': {
      ...bytesToBytes,
      create: using(aar.createEncodeStream, { path: 'file' }),
      payloadOf: via(decoded),
      takesAll: true,
    },
    decode: { ...reading(archive), gives: 'objects', create: plain(aar.createDecodeStream), payloadOf: dataOf },
    'decode, cpio': {
      ...reading(members),
      gives: 'objects',
      create: plain(aar.createDecodeStream),
      payloadOf: dataOf,
      takesAll: true,
    },
    'package, xar': {
      ...reading(xar(files.map(({ path, data }) => ({ name: path.replace('/', '-'), data })))),
      gives: 'objects',
      create: plain(aar.createPackageStream),
      payloadOf: dataOf,
    },
    'package, xip': {
      ...reading(xip(aar.compressSync(members, packing))),
      gives: 'objects',
      create: plain(aar.createPackageStream),
      payloadOf: dataOf,
      takesAll: true,
    },
    convert: {
      ...fromRecords,
      gives: 'objects',
      create: using(aar.createConvertStream, { insertFields: 'CKS' }),
      takesAll: true,
      payloadOf: dataOf,
    },
    extract: extractor(false),
    'extract, results': extractor(true),
    directory: {
      gives: 'objects',
      create: (_place, options) => aar.createDirectoryStream(tree, options),
      payloadOf: dataOf,
    },
    DMG: { gives: 'bytes', create: (_place, options) => aar.createDmgStream(image, options), payloadOf: joined },
    volume: {
      gives: 'objects',
      create: (_place, options) => aar.createVolumeStream(volume, options),
      payloadOf: dataOf,
    },
    output: {
      ...toFile(bytes => bytes),
      create: (place, options) => aar.createOutputStream(join(place, 'file'), options),
    },
  }
  return Object.entries(subjects).map(([name, subject]) => ({ name, payload, ...subject }))
}

/** A subject's input as a list of chunks, or nothing for a source. */
export function chunksFor({ takes, input }, count = 5) {
  return takes === 'bytes' ? [...inChunksOf(input, Math.ceil(input.length / count))] : input
}
