// Compresses a buffer on the calling thread, for both entries.
import { concat } from '../codecs/byte-arrays.js'
import { checkLimit, type Limits } from '../limits.js'
import { release } from '../parallel/buffers.js'
import { runHere } from '../parallel/task.js'
import type { ByteArray } from '../platform.js'
import { bareEncoderOf, compressBlock, type Compression } from './encode-tasks.js'
import { writeBlockHeader, writeStreamHeader } from './pbz.js'
import { bareCompression, blockCompression, type BlockCompression, type CompressionChoices } from './settings.js'

const encodeBare = (input: ByteArray, { algorithm, level }: Compression) =>
  bareEncoderOf(algorithm).encode(input, level)

function encodePbz(input: ByteArray, compression: BlockCompression): ByteArray {
  const parts: Uint8Array[] = [writeStreamHeader(compression)]
  for (let offset = 0; offset < input.length; offset += compression.blockSize) {
    const call = { input: input.subarray(offset, offset + compression.blockSize), parameters: compression }
    const { bytes, rawSize } = runHere(compressBlock, call)
    parts.push(writeBlockHeader(rawSize, bytes.length), bytes)
  }
  const output = concat(parts)
  parts.forEach(release)
  return output
}

/** Writes `pbz` blocks if there is a block size, and otherwise a bare stream. */
export function encodeBuffer(input: ByteArray, options: CompressionChoices, limits: Limits): ByteArray {
  const output =
    options.blockSize === undefined
      ? encodeBare(input, bareCompression(options))
      : encodePbz(input, blockCompression(options))
  checkLimit(limits, 'outputBytes', output.length, 'The size of the output')
  return output
}
