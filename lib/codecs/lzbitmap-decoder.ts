import { corrupt, truncated, unsupported } from '../errors.js'
import decoderKernel from '../kernels/built/lzbitmap-decoder.js'
import { KiB } from '../limits.js'
import { fromLatin1, readUint } from './byte-arrays.js'
import type { Decoder } from './codec.js'
import { kernelDecoder } from './kernel-decoder.js'

// See lib/kernels/lzbitmap/format.ts.
const STREAM_HEADER = fromLatin1('ZBM\x09')
const FLAGS_OFFSET = 3
const KNOWN_FLAGS = [0x08, 0x09, 0x0c, 0x0d]
const FLAG_LARGE_BLOCKS = 1
const FIELD_SIZE = 3
const BLOCK_HEADER_SIZE = 2 * FIELD_SIZE

const BAD_SIZES = "a block's sizes are impossible"

const decoder = kernelDecoder({
  name: 'LZBITMAP',
  base64: decoderKernel,
  damage: [
    BAD_SIZES,
    "a block's areas are out of order",
    "a block's table has a distance of 3 bytes",
    "a block's tokens run out, or repeat nothing",
    'a block needs more literals, distances or masks than it has',
    'a distance is 0, or reaches before the start of the output',
  ],
  measure,
})

const damaged = (what: string, offset: number) => corrupt(`The LZBITMAP data is damaged: ${what}`, { offset })
const truncatedAt = (offset: number) => truncated('the LZBITMAP data', { offset })

/** Checks the header of a stream that starts at `offset`. */
function readFlags(bytes: Uint8Array, offset: number): number {
  for (let index = 0; index < Math.min(bytes.length, FLAGS_OFFSET); index++) {
    if (bytes[index] !== STREAM_HEADER[index]) throw damaged('it does not start with "ZBM"', offset)
  }
  const flags = bytes[FLAGS_OFFSET]
  if (flags === undefined) throw truncatedAt(offset + bytes.length)
  if (KNOWN_FLAGS.includes(flags)) return flags
  const hex = (value: number) => `0x${value.toString(16).padStart(2, '0')}`
  const message = `The LZBITMAP data has the flags ${hex(flags)}: only ${KNOWN_FLAGS.map(hex).join(', ')} can be read`
  throw unsupported(message, { offset: offset + FLAGS_OFFSET })
}

function measure(input: Uint8Array, onBlock?: (offset: number) => void): { size: number; consumed: number } {
  const maxRawSize = readFlags(input, 0) & FLAG_LARGE_BLOCKS ? 32 * KiB : 16 * KiB
  let size = 0
  for (let offset = STREAM_HEADER.length; offset + BLOCK_HEADER_SIZE <= input.length;) {
    onBlock?.(offset)
    const blockSize = readUint(input, offset, FIELD_SIZE)
    const rawSize = readUint(input, offset + FIELD_SIZE, FIELD_SIZE)
    if (rawSize > maxRawSize || blockSize < BLOCK_HEADER_SIZE || blockSize > BLOCK_HEADER_SIZE + rawSize) {
      throw damaged(BAD_SIZES, offset)
    }
    offset += blockSize
    size += rawSize
    if (rawSize === 0) return { size, consumed: offset }
  }
  throw truncatedAt(input.length)
}

export const lzbitmapDecoder: Decoder = {
  measure,
  endMarker: '\x06\0\0\0\0\0',

  decode(input, options) {
    readFlags(input, 0)
    return decoder.decode(input, options)
  },

  async *decodeStream(source, limits) {
    const header = await source.readUpTo(STREAM_HEADER.length)
    source.unread(header)
    readFlags(header, source.position)
    yield* decoder.decodeStream(source, limits)
  },
}
