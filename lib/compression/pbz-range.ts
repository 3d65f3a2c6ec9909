import { corrupt, truncated } from '../errors.js'
import type { Limits } from '../limits.js'
import { mapInOrder } from '../parallel/map-in-order.js'
import type { Job } from '../parallel/task.js'
import { asBuffer } from '../streams/bytes.js'
import { StageContext, type StreamOptions } from '../streams/context.js'
import { openSource, rangeEnd, readExactly, type RangeReader, type Source } from '../streams/random-access.js'
import { decompressBlock, type BlockToDecode } from './block-tasks.js'
import { unknownFormat } from './detect.js'
import { BLOCK_HEADER_SIZE, parseBlockHeader, parseStreamHeader, STREAM_HEADER_SIZE, type Block } from './pbz.js'
import { signatureOf } from './signatures.js'

/** A block, and where its bytes lie among the decoded ones. */
type Placed = BlockToDecode & { start: number }

/** The format has no index, so this hops from header to header: 16 bytes are read for each block. */
async function indexBlocks(input: RangeReader, limits: Limits, signal?: AbortSignal): Promise<Placed[]> {
  const index: Placed[] = []
  let start = 0
  let offset = 0
  do {
    const head = await input.read(offset, STREAM_HEADER_SIZE)
    if (signatureOf(head) !== 'pbz') {
      if (offset === 0) throw unknownFormat(head, 'pbz blocks')
      if (head.every(byte => byte === 0)) break
      throw corrupt(`Other bytes follow the pbz blocks at offset ${offset}`, { offset })
    }
    const stream = parseStreamHeader(head, offset, limits)
    offset += STREAM_HEADER_SIZE
    for (
      let block: Block | undefined;
      (block = parseBlockHeader(await input.read(offset, BLOCK_HEADER_SIZE), offset, stream));
    ) {
      signal?.throwIfAborted()
      index.push({ algorithm: stream.algorithm, block, limits, start })
      start += block.rawSize
      offset += BLOCK_HEADER_SIZE + block.payloadSize
      if (offset > input.size) throw truncated('a pbz block', { offset: input.size })
    }
  } while (offset < input.size)
  return index
}

const endOf = (placed: Placed | undefined) => (placed ? placed.start + placed.block.rawSize : 0)

function readerOver(input: RangeReader, index: Placed[], threads: number, signal?: AbortSignal): RangeReader {
  const size = endOf(index.at(-1))
  /** Small reads tend to come in order, so the block that was decoded last is kept. */
  let last: { placed: Placed; bytes: Buffer } | undefined

  async function* jobs(wanted: Placed[], kept: typeof last) {
    for (const placed of wanted) {
      signal?.throwIfAborted()
      const { offset, payloadSize, rawSize } = placed.block
      if (placed === kept?.placed) yield { ready: kept }
      else {
        const payload = await readExactly(input, offset + BLOCK_HEADER_SIZE, payloadSize, 'a pbz block')
        yield { parts: [payload], parameters: placed, size: rawSize } satisfies Job<BlockToDecode>
      }
    }
  }

  return {
    size,
    close: () => input.close(),
    async read(offset, length) {
      const end = rangeEnd(offset, length, size)
      const wanted = offset < end ? index.filter(placed => placed.start < end && endOf(placed) > offset) : []
      const parts: Buffer[] = []
      for await (const { bytes } of mapInOrder(decompressBlock, jobs(wanted, last), wanted.length > 1 ? threads : 1)) {
        const placed = wanted[parts.length] as Placed
        last = { placed, bytes: asBuffer(bytes) }
        parts.push(last.bytes.subarray(Math.max(offset - placed.start, 0), end - placed.start))
      }
      return Buffer.concat(parts)
    },
  }
}

/**
 * Opens `pbz` blocks for reading at any offset of the decoded bytes. A read decodes only the blocks that it touches.
 *
 * @example
 * const reader = await openBlockReader('Payload')
 * const bytes = await reader.read(1_000_000, 512)
 * await reader.close()
 */
export async function openBlockReader(source: Source, options: StreamOptions = {}): Promise<RangeReader> {
  const { limits, threads } = new StageContext(options)
  const input = await openSource(source)
  try {
    return readerOver(input, await indexBlocks(input, limits, options.signal), threads, options.signal)
  } catch (error) {
    await input.close()
    throw error
  }
}
