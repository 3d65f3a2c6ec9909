import { crc32, createInflateRaw, inflateRawSync } from 'node:zlib'
import { corrupt } from '../errors.js'
import type { Decoder } from './codec.js'
import { nodeDecoder } from './node-zlib.js'
import { parseBuffer, parseSource, type Parser } from './parser.js'

const WHAT = 'the gzip data'
const MAGIC_AND_METHOD = 0x1f8b08
const FIXED_HEADER_SIZE = 10
const TRAILER_SIZE = 8

const HAS_HEADER_CHECK = 0x02
const HAS_EXTRA = 0x04
const HAS_NAME = 0x08
const HAS_COMMENT = 0x10
const RESERVED_FLAGS = 0xe0

const body = nodeDecoder('gzip', { sync: inflateRawSync, stream: createInflateRaw })

const damaged = (why: string) => corrupt(`The gzip data is damaged: ${why}`)

/** Node's crc32 forgets the running value when an empty buffer has no memory behind it. */
const extend = (check: number, bytes: Buffer) => (bytes.length > 0 ? crc32(bytes, check) : check)

function* header(): Parser<void> {
  let check = 0
  function* read(length: number): Parser<Buffer> {
    const bytes = yield length
    check = extend(check, bytes)
    return bytes
  }

  const fixed = yield* read(FIXED_HEADER_SIZE)
  const flags = fixed.readUInt8(3)
  if (fixed.readUIntBE(0, 3) !== MAGIC_AND_METHOD) throw damaged('it does not start with 1f 8b 08')
  if (flags & RESERVED_FLAGS) throw damaged('its header has unknown flags')
  if (flags & HAS_EXTRA) yield* read((yield* read(2)).readUInt16LE())
  if (flags & HAS_NAME) while ((yield* read(1))[0] !== 0);
  if (flags & HAS_COMMENT) while ((yield* read(1))[0] !== 0);
  if (flags & HAS_HEADER_CHECK && (yield 2).readUInt16LE() !== (check & 0xffff)) {
    throw damaged("its header's checksum does not match")
  }
}

function* trailer(check: number, size: number): Parser<void> {
  const bytes = yield TRAILER_SIZE
  if (bytes.readUInt32LE(0) !== check) throw damaged('its checksum does not match')
  if (bytes.readUInt32LE(4) !== size >>> 0) throw damaged('its size does not match')
}

/** One member of RFC 1952. Node's own gunzip would run on into whatever follows, so the framing is read here. */
export const gzip: Decoder = {
  decode(input, options) {
    const start = parseBuffer(header(), input, 0, WHAT).end
    const { output, consumed } = body.decode(input.subarray(start), options)
    const { end } = parseBuffer(trailer(crc32(output), output.length), input, start + consumed, WHAT)
    return { output, consumed: end }
  },

  async *decodeStream(source, limits) {
    await parseSource(header(), source, WHAT)
    let check = 0
    let size = 0
    for await (const output of body.decodeStream(source, limits)) {
      check = extend(check, output)
      size += output.length
      yield output
    }
    await parseSource(trailer(check, size), source, WHAT)
  },
}
