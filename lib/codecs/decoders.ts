import type { CodecName } from './algorithms.js'
import type { Decoder } from './codec.js'
import { lz4Decoder, lz4RawDecoder } from './lz4-decoder.js'
import { lzbitmapDecoder } from './lzbitmap-decoder.js'
import { lzfseDecoder, lzvnDecoder } from './lzfse-decoder.js'
import { brotli, bzip2, gzip, rawDeflate, wrappedZlib, xz } from './node-codecs.js'

export const decoders: Record<CodecName | 'gzip' | 'bzip2', Decoder> = {
  lzfse: lzfseDecoder,
  lzvn: lzvnDecoder,
  lz4: lz4Decoder,
  'lz4-raw': lz4RawDecoder,
  lzbitmap: lzbitmapDecoder,
  deflate: rawDeflate,
  zlib: wrappedZlib,
  xz,
  brotli,
  gzip,
  bzip2,
}
