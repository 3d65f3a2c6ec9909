import { corrupt, isDamage, truncated } from '../errors.js'
import type { Limits } from '../limits.js'
import { checkOptions } from '../options.js'
import { StageContext, type StreamOptions } from '../streams/context.js'
import { openSource, type DecodingReader, type RangeReader, type Source } from '../streams/random-access.js'
import { decompressBlock, type BlockToDecode } from './decode-tasks.js'
import { extentReader, overlapping, type Extent, type Extents } from './extent-reader.js'
import { BLOCK_HEADER_SIZE, parseBlockHeader, parseStreamHeader, STREAM_HEADER_SIZE, type Block } from './pbz.js'
import { signatureOf, unknownFormat } from './signatures.js'

type BlockExtent = Extent<BlockToDecode>

/** The format has no index, so this hops from header to header: 16 bytes are read for each block. */
export async function indexBlocks(
  input: RangeReader,
  limits: Limits,
  signal?: AbortSignal,
  index: BlockExtent[] = [],
): Promise<BlockExtent[]> {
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
      const { rawSize, payloadSize: storedSize } = block
      const parameters = { algorithm: stream.algorithm, block, limits }
      if (offset + BLOCK_HEADER_SIZE + storedSize > input.size) throw truncated('a pbz block', { offset: input.size })
      index.push({ start, rawSize, offset: offset + BLOCK_HEADER_SIZE, storedSize, parameters })
      start += rawSize
      offset += BLOCK_HEADER_SIZE + storedSize
    }
  } while (offset < input.size)
  return index
}

function blocksOf(index: BlockExtent[]): Extents<BlockToDecode> {
  const last = index.at(-1)
  return {
    what: 'a pbz block',
    size: last ? last.start + last.rawSize : 0,
    task: decompressBlock,
    between: (start, end) => overlapping(index, start, end),
  }
}

/** For jobs. If the index ends in damage, the size is unknown, and only a read that reaches the damage fails. */
export async function blockRanges(
  input: RangeReader,
  { threads, limits }: StageContext,
  signal?: AbortSignal,
): Promise<RangeReader> {
  const index: BlockExtent[] = []
  let blocks
  try {
    blocks = blocksOf(await indexBlocks(input, limits, signal, index))
  } catch (error) {
    if (!isDamage(error) || index.length === 0) throw error
    const intact = blocksOf(index)
    const between = (start: number, end: number) =>
      end > intact.size ? Promise.reject(error) : intact.between(start, end)
    blocks = { ...intact, size: Number.MAX_SAFE_INTEGER, between }
  }
  return extentReader(input, blocks, { threads, limits, signal })
}

/**
 * Opens `pbz` blocks for reading at any offset of the decoded bytes. A read decodes only the blocks that it touches.
 *
 * @example
 * const reader = await openBlockReader('Payload')
 * const bytes = await reader.read(1_000_000, 512)
 * await reader.close()
 */
export async function openBlockReader(source: Source, options: StreamOptions = {}): Promise<DecodingReader> {
  options = checkOptions('openBlockReader', options)
  const { limits, threads } = new StageContext(options)
  const { signal } = options
  const input = await openSource(source)
  try {
    const blocks = blocksOf(await indexBlocks(input, limits, signal))
    return extentReader(input, blocks, { threads, limits, signal }) as DecodingReader
  } catch (error) {
    await input.close()
    throw error
  }
}
