import { checkTarget, decodeBuffer, measureBuffer } from '../compression/decode-buffer.js'
import { decompressed } from '../compression/decode-stream.js'
import { checkAlgorithm } from '../compression/detect.js'
import { checkOptions } from '../options.js'
import { toBytes, unshared } from './bytes.js'
import { transform } from './transform.js'
import type { Bytes, ByteTransformStream, DecompressBufferOptions, DecompressOptions } from './types.js'

/**
 * Decompresses on the calling thread. It recognises `pbz` blocks, LZFSE, LZ4 and LZBITMAP.
 *
 * @example
 * const text = new TextDecoder().decode(decompressSync(await response.arrayBuffer()))
 */
export function decompressSync(data: Bytes, options: DecompressBufferOptions = {}): Uint8Array<ArrayBuffer> {
  options = checkOptions('decompressSync', options)
  const input = toBytes('data', data)
  const result = decodeBuffer(input, checkTarget(input, options), options)
  return options.output ? (result as Uint8Array<ArrayBuffer>) : unshared(result)
}

/**
 * The size that {@link decompressSync} would give, from the headers alone. It is `undefined` where the format does not
 * record it, as with raw LZ4 and bare LZVN. The headers of damaged data can be wrong.
 */
export function decompressedSize(data: Bytes, options: DecompressOptions = {}): number | undefined {
  options = checkOptions('decompressedSize', options)
  return measureBuffer(toBytes('data', data), options)
}

/**
 * Compressed bytes in, plain bytes out. It recognises what {@link decompressSync} does, and also gzip and wrapped zlib.
 *
 * @example
 * return new Response(request.body.pipeThrough(createDecompressStream()))
 */
export function createDecompressStream(options: DecompressOptions = {}): ByteTransformStream {
  options = checkOptions('createDecompressStream', options)
  checkAlgorithm(options.algorithm)
  return transform(options, (input, context) => decompressed(input, context, options))
}
