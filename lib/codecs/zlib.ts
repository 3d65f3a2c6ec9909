import {
  constants,
  createDeflate,
  createDeflateRaw,
  createInflate,
  createInflateRaw,
  deflateRawSync,
  deflateSync,
  inflateRawSync,
  inflateSync,
} from 'node:zlib'
import type { Codec } from './codec.js'
import type { LevelOrNumber } from './levels.js'
import { nodeDecoder, nodeEncoder } from './node-zlib.js'

export { gzip } from './gzip.js'

const numbers = { fast: 1, default: 5, best: 9 }

/**
 * Level 0 counts as 1, because what it writes depends on the sizes of the buffers, and so differs between the forms.
 */
const settingsFor = (level: LevelOrNumber) => ({
  level: typeof level === 'number' ? Math.max(level, 1) : numbers[level],
})

/** Bare DEFLATE (RFC 1951), which is what Apple's library calls ZLIB. */
export const rawDeflate: Codec = {
  ...nodeDecoder('deflate', { sync: inflateRawSync, stream: createInflateRaw }),
  ...nodeEncoder({ sync: deflateRawSync, stream: createDeflateRaw }, settingsFor, constants.Z_SYNC_FLUSH),
}

/** DEFLATE with the header and checksum of RFC 1950, as in `pbzz` blocks and disk images. */
export const wrappedZlib: Codec = {
  ...nodeDecoder('zlib', { sync: inflateSync, stream: createInflate }),
  ...nodeEncoder({ sync: deflateSync, stream: createDeflate }, settingsFor, constants.Z_SYNC_FLUSH),
}
