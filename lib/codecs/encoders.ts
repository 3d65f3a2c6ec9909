import type { CodecName } from './algorithms.js'
import type { Encoder } from './codec.js'
import { lz4Encoder } from './lz4-encoder.js'
import { lz4RawEncoder } from './lz4-raw-encoder.js'
import { lzbitmapEncoder } from './lzbitmap-encoder.js'
import { lzfseEncoder, lzvnEncoder } from './lzfse-encoder.js'
import { brotli, rawDeflate, wrappedZlib, xz } from './node-codecs.js'

export const encoders: Record<CodecName, Encoder> = {
  lzfse: lzfseEncoder,
  lzvn: lzvnEncoder,
  lz4: lz4Encoder,
  'lz4-raw': lz4RawEncoder,
  lzbitmap: lzbitmapEncoder,
  deflate: rawDeflate,
  zlib: wrappedZlib,
  xz,
  brotli,
}
