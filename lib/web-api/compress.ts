import { encodeBuffer } from '../compression/encode-buffer.js'
import { bareStream, blockStream } from '../compression/encode-stream.js'
import { bareCompression, blockCompression } from '../compression/settings.js'
import { checkOptions, limitsOf } from '../options.js'
import { toBytes, unshared } from './bytes.js'
import { transform } from './transform.js'
import type { Bytes, ByteTransformStream, CompressOptions } from './types.js'

/**
 * Compresses on the calling thread. A string is taken as UTF-8.
 *
 * @example
 * await fetch('/upload', { method: 'POST', body: compressSync(JSON.stringify(report)) })
 */
export function compressSync(data: Bytes | string, options: CompressOptions = {}): Uint8Array<ArrayBuffer> {
  options = checkOptions('compressSync', options)
  return unshared(encodeBuffer(toBytes('data', data, { allowText: true }), options, limitsOf(options)))
}

/**
 * Bytes in, a bare codec stream out, or `pbz` blocks if there is a `blockSize`.
 *
 * @example
 * const compressed = file.stream().pipeThrough(createCompressStream({ algorithm: 'lz4' }))
 */
export function createCompressStream(options: CompressOptions = {}): ByteTransformStream {
  const checked = checkOptions('createCompressStream', options)
  // The check drops this, because the main entry has a separate function for blocks.
  const { blockSize } = options
  if (blockSize === undefined) {
    const compression = bareCompression(checked)
    return transform(checked, (input, context) => bareStream(input, compression, context))
  }
  const compression = blockCompression({ ...checked, blockSize })
  return transform(checked, (input, context) => blockStream(input, compression, context))
}
