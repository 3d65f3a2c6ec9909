import base64 from '../kernels/built/lz4-frame-encoder.js'
import { KiB, MiB } from '../limits.js'
import { kernelEncoder } from './kernel-encoder.js'

/** What the buffers of both encoder kernels hold. */
export const pieceLayout = { size: MiB, history: 64 * KiB }

/** LZ4 blocks in Apple's own frame, `COMPRESSION_LZ4`. */
export const lz4Encoder = kernelEncoder({ base64, ...pieceLayout, end: 'bv4$' })
