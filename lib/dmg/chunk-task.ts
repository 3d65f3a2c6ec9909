import { crc32 } from 'node:zlib'
import { adc } from '../codecs/adc.js'
import { bzip2 } from '../codecs/bzip2.js'
import { decodeExactly } from '../codecs/decode-exactly.js'
import { lzfseDecoder } from '../codecs/lzfse-decoder.js'
import { expectedTime } from '../codecs/table.js'
import { xz } from '../codecs/xz.js'
import { wrappedZlib } from '../codecs/zlib.js'
import { isDamage } from '../errors.js'
import type { Limits } from '../limits.js'
import type { Result, Task } from '../parallel/task.js'

const decoders = { adc, zlib: wrappedZlib, bzip2, lzfse: lzfseDecoder, lzma: xz }

const CHUNK = 'A chunk of the disk image'

export interface ChunkToDecode {
  kind: keyof typeof decoders
  /** The chunk's offset in the image file. */
  offset: number
  decodedSize: number
  limits: Limits
}

/** Decoded bytes of the disk. */
export interface Sectors extends Result {
  /** Their CRC-32, unless they are left out of their partition's checksum. */
  checksum?: number
}

/** Decodes the stored bytes of one compressed chunk. */
export const decodeChunk: Task<ChunkToDecode, Sectors> = {
  name: 'decodeChunk',
  expectedTime: ({ kind, decodedSize }) => expectedTime(kind, 'decode', decodedSize),
  run(input, { kind, ...payload }, output) {
    try {
      const bytes = decodeExactly(decoders[kind], input, { what: CHUNK, ...payload, output })
      return { bytes, checksum: crc32(bytes) }
    } catch (error) {
      // A codec's own message does not say where its data is.
      if (isDamage(error) && !error.message.startsWith(CHUNK))
        error.message += ` (in the disk image's chunk at ${payload.offset})`
      throw error
    }
  },
}
