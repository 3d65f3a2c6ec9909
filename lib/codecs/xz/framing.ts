import { crc32 } from 'node:zlib'
import { codeOf, corrupt, unsupported, type ArchiveError } from '../../errors.js'
import { checkLimit, type Limits } from '../../limits.js'
import { parseBuffer, type Parser } from '../parser.js'

export const WHAT = 'the xz data'

const MAGIC = Buffer.from('\xfd7zXZ\0', 'latin1')
const FLAGS_SIZE = 2
const CRC_SIZE = 4
const FOOTER_SIZE = 12
const MAX_VARINT_BYTES = 9

const INDEX_INDICATOR = 0x00
const FILTER_COUNT_MASK = 0x03
const HAS_COMPRESSED_SIZE = 0x40
const HAS_UNCOMPRESSED_SIZE = 0x80
const FILTER_LZMA2 = 0x21
const MAX_DICTIONARY_CODE = 40

// The control byte of an LZMA2 chunk.
const END_OF_CHUNKS = 0x00
const LAST_STORED = 0x02
const FIRST_COMPRESSED = 0x80
const FIRST_WITH_PROPERTIES = 0xc0
const HIGH_SIZE_MASK = 0x1f

export const damaged = (why: string): ArchiveError => corrupt(`The xz data is damaged: ${why}`)

const paddingAfter = (length: number) => -length & 3

function* byte(): Parser<number> {
  return (yield 1).readUInt8()
}

function* varint(): Parser<{ value: number; length: number }> {
  for (let value = 0, length = 1; length <= MAX_VARINT_BYTES; length++) {
    const next = yield* byte()
    value += (next & 0x7f) * 0x80 ** (length - 1)
    if (next < 0x80) return { value, length }
  }
  throw damaged('a number is too long')
}

/** Returns the size of the check that follows each block. */
function* streamHeader(): Parser<number> {
  if (!(yield MAGIC.length).equals(MAGIC)) throw damaged('it does not start with fd 37 7a 58 5a 00')
  const flags = yield FLAGS_SIZE
  if ((yield CRC_SIZE).readUInt32LE() !== crc32(flags)) throw damaged("its header's checksum does not match")
  const checkType = flags.readUInt8(1) & 0x0f
  return checkType === 0 ? 0 : 4 << Math.floor((checkType - 1) / 3)
}

/** Reads a block header from its flags on, and returns the size of the dictionary. */
function* blockFields(): Parser<number> {
  const flags = yield* byte()
  if (flags & HAS_COMPRESSED_SIZE) yield* varint()
  if (flags & HAS_UNCOMPRESSED_SIZE) yield* varint()
  for (let earlier = flags & FILTER_COUNT_MASK; earlier > 0; earlier--) {
    yield* varint()
    yield (yield* varint()).value
  }
  const { value: filter } = yield* varint()
  if (filter !== FILTER_LZMA2) throw unsupported(`The xz data ends its filters with number ${filter}, not with LZMA2`)
  const { value: propertiesSize } = yield* varint()
  const code = yield* byte()
  if (propertiesSize !== 1 || code > MAX_DICTIONARY_CODE) throw damaged('a dictionary has no valid size')
  return Math.min((2 + (code & 1)) * 2 ** ((code >> 1) + 11), 0xffffffff)
}

function dictionarySize(fields: Buffer): number {
  try {
    return parseBuffer(blockFields(), fields, 0, WHAT).result
  } catch (error) {
    throw codeOf(error) === 'AAR_TRUNCATED' ? damaged('a block header is too short for its fields') : error
  }
}

function* blockHeader(sizeByte: number, limits?: Limits): Parser<void> {
  const header = yield sizeByte * 4 + CRC_SIZE - 1
  const fields = header.subarray(0, -CRC_SIZE)
  if (header.readUInt32LE(fields.length) !== crc32(fields, crc32(Buffer.of(sizeByte)))) {
    throw damaged("a block header's checksum does not match")
  }
  const size = dictionarySize(fields)
  if (limits) checkLimit(limits, 'dictionarySize', size, 'The size of an xz dictionary')
}

/** Hops over the LZMA2 chunks of a block and their padding, and returns the size that they decode to. */
function* chunks(): Parser<number> {
  let size = 0
  let length = 1
  for (let control = yield* byte(); control !== END_OF_CHUNKS; control = yield* byte()) {
    const isStored = control <= LAST_STORED
    if (!isStored && control < FIRST_COMPRESSED) throw damaged('an LZMA2 chunk is of no known kind')
    const header = yield isStored ? 2 : control < FIRST_WITH_PROPERTIES ? 4 : 5
    const payload = yield header.readUInt16BE(isStored ? 0 : 2) + 1
    size += (isStored ? 0 : (control & HIGH_SIZE_MASK) << 16) + header.readUInt16BE(0) + 1
    length += 1 + header.length + payload.length
  }
  yield paddingAfter(length)
  return size
}

function* index(blockCount: number): Parser<void> {
  const count = yield* varint()
  if (count.value !== blockCount) throw damaged(`its index lists ${count.value} blocks, not ${blockCount}`)
  let length = 1 + count.length
  for (let field = 0; field < 2 * blockCount; field++) length += (yield* varint()).length
  yield paddingAfter(length) + CRC_SIZE
}

/**
 * Walks one xz stream without decoding it, and returns its decoded size. This finds the end, and refuses a dictionary
 * before liblzma sees the header that asks for it. All other checking is left to liblzma.
 */
export function* xzStream(limits?: Limits): Parser<number> {
  const checkSize = yield* streamHeader()
  let size = 0
  let blockCount = 0
  for (let sizeByte = yield* byte(); sizeByte !== INDEX_INDICATOR; sizeByte = yield* byte()) {
    yield* blockHeader(sizeByte, limits)
    size += yield* chunks()
    yield checkSize
    blockCount++
  }
  yield* index(blockCount)
  yield FOOTER_SIZE
  return size
}
