import type { Duplex } from 'node:stream'
import { formatOf, type Algorithm } from '../codecs/table.js'
import { isDamage, truncated } from '../errors.js'
import type { Limits } from '../limits.js'
import { checkOptions } from '../options.js'
import { mapInOrder, type Ready } from '../parallel/map-in-order.js'
import { fromFailure, type Call, type Result } from '../parallel/task.js'
import { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext, StreamOptions } from '../streams/context.js'
import { fromBytes, salvaging } from '../streams/stage.js'
import { checkAlgorithm, detect } from './detect.js'
import { BLOCK_HEADER_SIZE, parseBlockHeader, parseStreamHeader, STREAM_HEADER_SIZE } from './pbz.js'
import { peekSignature } from './signatures.js'
import { salvageBlock, type BlockToDecode, type Salvaged } from './tasks.js'
import { countZeros, explainFailure, startsAnother, zerosToKeep, type Trailing } from './trailing.js'

/** Options of {@link createDecompressStream}. */
export interface DecompressOptions extends StreamOptions {
  /**
   * Needed only for `'zlib'` (raw deflate), `'brotli'`, `'lz4-raw'` and `'lzvn'`, which have no magic. `'zlib'` also
   * takes the zlib and gzip wrappers.
   */
  algorithm?: Algorithm
  /** Ignore bytes after the compressed data that are neither zeros nor a further stream. Default false: they fail. */
  allowTrailingBytes?: boolean
}

/** What can be decoded of a block whose payload is truncated. */
async function* startOfBlock(
  payload: Buffer,
  { algorithm, block, limits }: BlockToDecode,
): AsyncIterable<Ready<Result>> {
  const { codec } = formatOf('block', algorithm)
  let size = 0
  try {
    for await (const bytes of codec?.decodeStream(new ByteQueue([payload]), limits) ?? []) {
      if ((size += bytes.length) > block.rawSize) return
      yield { ready: { bytes } }
    }
  } catch (error) {
    if (!isDamage(error)) throw error
  }
}

async function* blockCalls(input: ByteQueue, limits: Limits): AsyncIterable<Call<BlockToDecode> | Ready<Result>> {
  const start = input.position
  const stream = parseStreamHeader(await input.peek(STREAM_HEADER_SIZE), start, limits)
  input.skip(STREAM_HEADER_SIZE)
  for (;;) {
    const block = parseBlockHeader(await input.peek(BLOCK_HEADER_SIZE), input.position, stream)
    if (!block) return
    input.skip(BLOCK_HEADER_SIZE)
    if (block.payloadSize === block.rawSize) {
      for await (const bytes of input.stream(block.rawSize, 'a pbz block')) yield { ready: { bytes } }
    } else {
      const payload = await input.readBlock(block.payloadSize)
      const parameters = { algorithm: stream.algorithm, block, limits }
      if (payload.length < block.payloadSize) {
        yield* startOfBlock(payload, parameters)
        throw truncated('a pbz block', { offset: input.position })
      }
      yield { input: payload, parameters, outputSize: block.rawSize }
    }
  }
}

async function* decodedBlocks(input: ByteQueue, context: StageContext): AsyncIterable<Uint8Array> {
  for await (const { bytes, failure } of mapInOrder<BlockToDecode, Salvaged>(
    salvageBlock,
    blockCalls(input, context.limits),
    context,
  )) {
    yield bytes
    if (failure) throw fromFailure(failure)
  }
}

async function skipPadding(input: ByteQueue, trailing: Trailing): Promise<void> {
  let zeros = 0
  for await (const bytes of input.rest()) {
    const count = countZeros(bytes)
    zeros += count
    if (count === bytes.length) continue
    input.unread(bytes.subarray(count))
    return input.unread(Buffer.alloc(zerosToKeep(zeros, trailing)))
  }
}

export async function* decompressed(
  input: ByteQueue,
  context: StageContext,
  { algorithm, allowTrailingBytes = false }: DecompressOptions,
): AsyncIterable<Uint8Array> {
  let head = await peekSignature(input)
  const format = detect(head, algorithm)
  if (format.kind === 'plain') return void (yield* input.rest())
  const trailing = { signature: format.signature, allowTrailingBytes }
  do {
    const start = input.position
    try {
      if (format.kind === 'pbz') yield* decodedBlocks(input, context)
      else yield* format.decoder.decodeStream(input, context.limits)
    } catch (error) {
      throw explainFailure(input.explain(error), head, start, trailing)
    }
    await skipPadding(input, trailing)
    head = await peekSignature(input)
  } while (startsAnother(head, input.position, trailing))
}

/**
 * Compressed bytes in, plain bytes out. It recognises `pbz` blocks, LZFSE, LZ4, LZBITMAP, xz, gzip, wrapped zlib and
 * bzip2, and passes an uncompressed archive through.
 *
 * @example
 * await pipeline(request, createDecompressStream(), createWriteStream('upload.json'))
 */
export function createDecompressStream(options: DecompressOptions = {}): Duplex {
  options = checkOptions('createDecompressStream', options)
  checkAlgorithm(options.algorithm)
  return salvaging(fromBytes('bytes', options, (input, context) => decompressed(input, context, options)))
}
