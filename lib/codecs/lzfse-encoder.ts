import lzfseKernel from '../kernels/built/lzfse-encoder.js'
import lzvnKernel from '../kernels/built/lzvn-encoder.js'
import { kernelEncoder } from './kernel-encoder.js'

// The kernels' window has room for these: see lib/kernels/matching/window.ts.
const PIECE_SIZE = 1024 * 1024
const LZFSE_HISTORY = 256 * 1024
const LZVN_HISTORY = 64 * 1024

export const lzfseEncoder = kernelEncoder({
  base64: lzfseKernel,
  size: PIECE_SIZE,
  history: LZFSE_HISTORY,
  end: 'bvx$',
})

/** Bare LZVN: instructions with no block around them. */
export const lzvnEncoder = kernelEncoder({
  base64: lzvnKernel,
  size: PIECE_SIZE,
  history: LZVN_HISTORY,
  end: '\x06\0\0\0\0\0\0\0',
})
