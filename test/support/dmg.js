// Builds disk images from the format's description, intact or with one thing wrong.
import { createCipheriv, createHash, createHmac, pbkdf2Sync } from 'node:crypto'
import { crc32, deflateSync } from 'node:zlib'
import { compressSync } from 'aar-stream'
import { inChunksOf } from './data.js'

export const SECTOR = 512

const types = {
  zeros: 0x00000000,
  raw: 0x00000001,
  unused: 0x00000002,
  comment: 0x7ffffffe,
  adc: 0x80000004,
  zlib: 0x80000005,
  bzip2: 0x80000006,
  lzfse: 0x80000007,
  lzma: 0x80000008,
  end: 0xffffffff,
}

const encoders = {
  raw: data => data,
  adc: data => Buffer.concat([...inChunksOf(data, 128)].flatMap(run => [Buffer.of(0x7f + run.length), run])),
  zlib: data => deflateSync(data),
  lzfse: data => compressSync(data, { algorithm: 'lzfse' }),
  lzma: data => compressSync(data, { algorithm: 'lzma', level: 'fast' }),
}

/** Zeros, but for a magic and big-endian fields by offset. A bigint takes 8 bytes, and a number 4. */
function record(size, magic, fields) {
  const bytes = Buffer.alloc(size)
  bytes.write(magic)
  for (const [offset, value] of Object.entries(fields)) {
    if (typeof value === 'bigint') bytes.writeBigUInt64BE(value, Number(offset))
    else bytes.writeUInt32BE(value, Number(offset))
  }
  return bytes
}

const checksumAt = (offset, value) =>
  value === undefined ? {} : { [offset]: 2, [offset + 4]: 32, [offset + 8]: value }
const sectors = bytes => BigInt(bytes / SECTOR)
const sizeOf = ({ data, size = data?.length ?? 0 }) => size
const sum = parts => parts.reduce((value, part) => (part.length > 0 ? crc32(part, value) : value), 0)

function* summedParts(chunks) {
  const zeros = Buffer.alloc(1 << 20)
  for (const { kind, data, size } of chunks) {
    if (data) yield data
    if (kind === 'zeros') for (let left = size; left > 0; left -= zeros.length) yield zeros.subarray(0, left)
  }
}

function blockTable(chunks, start, checksum, offsets) {
  let covered = 0
  const entries = [...chunks, { kind: 'end' }].map(chunk => {
    const stored = { 24: BigInt(offsets.get(chunk) ?? 0), 32: BigInt(chunk.stored?.length ?? 0) }
    const entry = record(40, '', { 0: types[chunk.kind], 8: sectors(covered), 16: sectors(sizeOf(chunk)), ...stored })
    covered += sizeOf(chunk)
    return entry
  })
  const fields = { 4: 1, 8: sectors(start), 16: sectors(covered), ...checksumAt(64, checksum), 200: entries.length }
  return Buffer.concat([record(204, 'mish', fields), ...entries])
}

function propertyList(resources) {
  const item = ({ name, table }) =>
    `<dict><key>Data</key><data>${table.toString('base64')}</data><key>Name</key><string>${name}</string></dict>\n`
  return (
    '<?xml version="1.0" encoding="UTF-8"?>\n<plist version="1.0"><dict><key>resource-fork</key><dict>' +
    `<key>blkx</key><array>\n${resources.map(item).join('')}</array></dict></dict></plist>\n`
  )
}

/** Encodes the chunks. Do it beforehand to build many images of the same partitions. */
export function withStored(partitions) {
  const encode = chunk => ({ ...chunk, stored: chunk.stored ?? encoders[chunk.kind]?.(chunk.data) })
  return partitions.map(partition => ({ ...partition, chunks: partition.chunks.map(encode) }))
}

/**
 * `partitions` is `[{ name, chunks }]`. A chunk is `{ kind, data }`, or `{ kind, size }` for zeros and unused space, in
 * whole sectors; give it `stored` to supply its encoded bytes. The `edit` options run after the checksums are made:
 * `editTable(bytes, index)` and `editTrailer(bytes)` change their argument, and `editXml(text)` returns new text.
 */
export function buildDmg(partitions, options = {}) {
  const { checksums = true, backwards = false, prefix = Buffer.alloc(0) } = options
  const { editTable, editTrailer, editXml = xml => xml } = options
  const checksumOf = parts => (checksums ? sum([...parts]) : undefined)
  const encoded = withStored(partitions).map(({ chunks }) => chunks)

  const inFile = encoded.flat().filter(({ stored }) => stored)
  if (backwards) inFile.reverse()
  const offsets = new Map()
  let dataLength = 0
  for (const chunk of inFile) {
    offsets.set(chunk, dataLength)
    dataLength += chunk.stored.length
  }

  let diskSize = 0
  const resources = encoded.map((chunks, index) => {
    const table = blockTable(chunks, diskSize, checksumOf(summedParts(chunks)), offsets)
    const checksum = Buffer.from(table.subarray(72, 76))
    for (const chunk of chunks) diskSize += sizeOf(chunk)
    editTable?.(table, index)
    return { name: partitions[index].name ?? `partition ${index}`, table, checksum }
  })

  const data = inFile.map(({ stored }) => stored)
  const xml = Buffer.from(editXml(propertyList(resources)))
  const trailer = record(512, 'koly', {
    ...{ 4: 4, 8: 512, 12: 1, 24: BigInt(prefix.length), 32: BigInt(dataLength), 56: 1, 60: 1 },
    ...{ 216: BigInt(prefix.length + dataLength), 224: BigInt(xml.length), 488: 1, 492: sectors(diskSize) },
    ...checksumAt(80, checksumOf(data)),
    ...checksumAt(352, checksumOf(resources.map(({ checksum }) => checksum))),
  })
  editTrailer?.(trailer)
  return Buffer.concat([prefix, ...data, xml, trailer])
}

/** The disk that `buildDmg` makes an image of. */
export const diskOf = partitions =>
  Buffer.concat(partitions.flatMap(({ chunks }) => chunks.map(chunk => chunk.data ?? Buffer.alloc(sizeOf(chunk)))))

/** An image of a disk of whole sectors, as one partition in chunks of 1 MiB, as hdiutil splits it. */
export function dmgOf(disk, kind = 'lzfse', chunkSize = 1 << 20) {
  return buildDmg([{ name: 'disk', chunks: [...inChunksOf(disk, chunkSize)].map(data => ({ kind, data })) }])
}

/** Every kind of chunk that can be built here, in three partitions. `scale` is the sectors in a chunk. */
export function samplePartitions(fill, scale = 2) {
  const size = scale * SECTOR
  const holding = kind => ({ kind, data: fill(size, kind) })
  return [
    { name: 'map', chunks: [holding('raw'), { kind: 'comment' }, holding('adc')] },
    { name: 'free', chunks: [{ kind: 'unused', size }] },
    {
      name: 'volume',
      chunks: [holding('lzfse'), { kind: 'zeros', size }, holding('zlib'), { kind: 'unused', size }, holding('lzma')],
    },
  ]
}

const bytesFor = (label, length) => createHash('sha512').update(label).digest().subarray(0, length)

function encryptCbc(cipherName, key, iv, bytes, isPadded) {
  const cipher = createCipheriv(cipherName, key, iv).setAutoPadding(isPadded)
  return Buffer.concat([cipher.update(bytes), cipher.final()])
}

function passwordRecord(password, keys, { wrap = '3des', iterations = 1, editRecord }) {
  const [salt, iv] = [bytesFor(`salt ${password}`, 20), bytesFor('iv', 8)]
  const key = pbkdf2Sync(password, salt, iterations, 24, 'sha1')
  const marked = Buffer.concat([...keys, Buffer.from('CKIE\0')])
  const wrapped =
    wrap === 'aes'
      ? encryptCbc('aes-192-cbc', key, Buffer.concat([iv], 16), marked, true)
      : encryptCbc('des-ede3-cbc', key, iv, marked, true)
  const cipher = wrap === 'aes' ? 0x80000001 : 17
  const fields = { 0: 103, 8: iterations, 12: 20, 48: 8, 84: 192, 88: cipher, 92: 7, 96: 6, 100: wrapped.length }
  const bytes = record(168, '', fields)
  salt.copy(bytes, 16)
  iv.copy(bytes, 52)
  wrapped.copy(bytes, 104)
  editRecord?.(bytes)
  return bytes
}

/**
 * Encrypts an image with a `password`, or with each of `passwords`, where `null` stands for a certificate. `wrap` is
 * `'3des'` or `'aes'`. `editHeader(bytes)` and `editRecord(bytes)` change their argument.
 */
export function encryptDmg(image, options) {
  const { password, passwords = [password], keyBits = 256, blockSize = 512, editHeader } = options
  const [key, hmacKey] = [bytesFor('key', keyBits / 8), bytesFor('hmac', 20)]
  const records = passwords.map(each =>
    each === null ? Buffer.alloc(168) : passwordRecord(each, [key, hmacKey], options),
  )
  const firstRecord = 76 + 20 * records.length
  const pointers = passwords.map((each, index) =>
    record(20, '', { 0: each === null ? 2 : 1, 4: BigInt(firstRecord + 168 * index), 12: 168n }),
  )
  const header = record(76, 'encrcdsa', {
    ...{ 8: 2, 12: 16, 16: 5, 20: 0x80000001, 24: keyBits, 28: 91, 32: 160, 52: blockSize },
    ...{ 56: BigInt(image.length), 64: BigInt(firstRecord + 168 * records.length), 72: records.length },
  })
  editHeader?.(header)
  const blocks = [...inChunksOf(image, blockSize)].map((block, index) => {
    const iv = createHmac('sha1', hmacKey)
      .update(record(4, '', { 0: index }))
      .digest()
      .subarray(0, 16)
    return encryptCbc(`aes-${keyBits}-cbc`, key, iv, Buffer.concat([block], blockSize), false)
  })
  return Buffer.concat([header, ...pointers, ...records, ...blocks])
}
