// Decompresses input that arrives over time, for the streams of both entries.
import { isDamage, truncated } from '../errors.js'
import type { Limits } from '../limits.js'
import { mapInOrder } from '../parallel/map-in-order.js'
import { fromFailure, type Call, type Owner, type Ready, type Result } from '../parallel/task.js'
import { newBytes, type ByteArray } from '../platform.js'
import { ByteQueue } from '../streams/byte-queue.js'
import { blockDecoderOf, salvageBlock, type BlockToDecode, type Salvaged } from './decode-tasks.js'
import { detect, hasNoMagic, type FormatOptions } from './detect.js'
import { BLOCK_HEADER_SIZE, parseBlockHeader, parseStreamHeader, STREAM_HEADER_SIZE } from './pbz.js'
import { peekSignature, peekUntilDecided } from './signatures.js'
import { countZeros, explainFailure, startsAnother, zerosToKeep, type Trailing } from './trailing.js'

type Context = Owner & { readonly limits: Limits }

/** What can be decoded of a block whose payload is truncated. */
async function* startOfBlock(
  payload: ByteArray,
  { algorithm, block, limits }: BlockToDecode,
): AsyncIterable<Ready<Result>> {
  const decoder = blockDecoderOf(algorithm)
  let size = 0
  try {
    for await (const bytes of decoder?.decodeStream(new ByteQueue([payload]), limits) ?? []) {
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

async function* decodedBlocks(input: ByteQueue, context: Context): AsyncIterable<Uint8Array> {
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
    return input.unread(newBytes(zerosToKeep(zeros, trailing)).fill(0))
  }
}

export async function* decompressed(
  input: ByteQueue,
  context: Context,
  { algorithm, allowTrailingBytes = false }: FormatOptions,
): AsyncIterable<Uint8Array> {
  const peek = hasNoMagic(algorithm) ? peekUntilDecided : peekSignature
  let head = await peek(input)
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
    head = await peek(input)
  } while (startsAnother(head, input.position, trailing))
}
