import {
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
import { nodeDecoder, nodeEncoder } from './node-zlib.js'

export { gzip } from './gzip.js'

const settings = { fast: { level: 1 }, default: { level: 5 }, best: { level: 9 } }

/** Bare DEFLATE (RFC 1951), which is what Apple's library calls ZLIB. */
export const rawDeflate: Codec = {
  ...nodeDecoder('deflate', { sync: inflateRawSync, stream: createInflateRaw }),
  ...nodeEncoder({ sync: deflateRawSync, stream: createDeflateRaw }, settings),
}

/** DEFLATE with the header and checksum of RFC 1950, as in `pbzz` blocks and disk images. */
export const wrappedZlib: Codec = {
  ...nodeDecoder('zlib', { sync: inflateSync, stream: createInflate }),
  ...nodeEncoder({ sync: deflateSync, stream: createDeflate }, settings),
}
