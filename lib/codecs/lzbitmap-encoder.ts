import base64 from '../kernels/built/lzbitmap-encoder.js'
import { KiB, MiB } from '../limits.js'
import { kernelEncoder } from './kernel-encoder.js'

// See lib/kernels/lzbitmap/format.ts. The stream ends with a block that has only its 6-byte header.
export const lzbitmapEncoder = kernelEncoder({
  base64,
  size: MiB,
  history: 64 * KiB,
  start: 'ZBM\x09',
  end: '\x06\0\0\0\0\0',
})
