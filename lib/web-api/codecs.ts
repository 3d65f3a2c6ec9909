// Takes the place of lib/codecs/node-codecs.ts. Deflate streams come from the platform, and the rest is refused.
import type { Codec } from '../codecs/codec.js'
import { unsupported } from '../errors.js'
import { deflate, inflate, type DeflateFormat } from './deflate.js'

function missing(message: string): Codec {
  const refuse = () => {
    throw unsupported(message)
  }
  return { decode: refuse, decodeStream: refuse, encode: refuse, encodeStream: refuse }
}

const nodeOnly = (name: string) => missing(`aar-stream/web does not support ${name}: use aar-stream in Node.js`)

const streamsOnly = (format: DeflateFormat, name: string): Codec => ({
  ...missing(`aar-stream/web supports ${name} only in createCompressStream and createDecompressStream, and not in pbz`),
  decodeStream: source => inflate(format, name, source),
  encodeStream: source => deflate(format, source),
})

export const brotli = nodeOnly('brotli')
export const bzip2 = nodeOnly('bzip2')
export const xz = nodeOnly('LZMA (xz)')
export const rawDeflate = streamsOnly('deflate-raw', 'deflate')
export const wrappedZlib = streamsOnly('deflate', 'zlib')
export const gzip = streamsOnly('gzip', 'gzip')
