import { corrupt, truncated } from '../errors.js'
import frameKernel from '../kernels/built/lz4-frame-decoder.js'
import rawKernel from '../kernels/built/lz4-raw-decoder.js'
import { readUint } from './byte-arrays.js'
import { kernelDecoder } from './kernel-decoder.js'

const COMPRESSED_MAGIC = 0x31347662 // bv41
const STORED_MAGIC = 0x2d347662 // bv4-
const END_MAGIC = 0x24347662 // bv4$
const MAGIC_SIZE = 4
const COMPRESSED_HEADER_SIZE = 12
const STORED_HEADER_SIZE = 8

const UNKNOWN_MAGIC = 'a block starts with none of bv41, bv4- and bv4$'
const BAD_DISTANCE = 'a match has a distance of 0, or reaches back before the start'

function measure(input: Uint8Array, onBlock?: (offset: number) => void): { size: number; consumed: number } {
  const readField = (offset: number) => {
    if (offset + 4 > input.length) throw truncated('the LZ4 data', { offset: input.length })
    return readUint(input, offset, 4)
  }
  for (let offset = 0, size = 0; ;) {
    onBlock?.(offset)
    const magic = readField(offset)
    if (magic === END_MAGIC) return { size, consumed: offset + MAGIC_SIZE }
    if (magic !== COMPRESSED_MAGIC && magic !== STORED_MAGIC) {
      throw corrupt(`The LZ4 data is damaged: ${UNKNOWN_MAGIC}`, { offset })
    }
    const decodedSize = readField(offset + 4)
    size += decodedSize
    offset += magic === STORED_MAGIC ? STORED_HEADER_SIZE + decodedSize : COMPRESSED_HEADER_SIZE + readField(offset + 8)
  }
}

/** LZ4 blocks in Apple's own frame, `COMPRESSION_LZ4`. This is not the frame of the `lz4` command. */
export const lz4Decoder = kernelDecoder({
  name: 'LZ4',
  base64: frameKernel,
  damage: [
    UNKNOWN_MAGIC,
    BAD_DISTANCE,
    'a block holds more bytes than its header says',
    'a block holds fewer bytes than its header says',
    'a block does not end with a complete run of literals',
  ],
  measure,
  endMarker: 'bv4$',
})

/** One bare LZ4 block, `COMPRESSION_LZ4_RAW`. It has no end marker, and so takes all of its input. */
export const lz4RawDecoder = kernelDecoder({ name: 'raw LZ4', base64: rawKernel, damage: [BAD_DISTANCE] })
