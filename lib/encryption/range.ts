import { extentReader, firstIndexWhere, overlapping, type Extents } from '../compression/extent-reader.js'
import { truncated } from '../errors.js'
import type { Limits } from '../limits.js'
import { checkOptions } from '../options.js'
import { withContext, type StageContext } from '../streams/context.js'
import {
  openSource,
  readExactly,
  type DecodingReader,
  type RangeReader,
  type Source,
} from '../streams/random-access.js'
import { openCluster, type Link, type Segment } from './cluster.js'
import { bytesAfterArchive } from './decrypt.js'
import { fetchPrologue } from './read-prologue.js'
import { openSegment, type SegmentToOpen } from './segment-tasks.js'
import { createUnlocker, type DecryptOptions, type Unlock, type Unlocked } from './unlock.js'

/** There is no index, so a cluster is found, and authenticated, through the headers of all those before it. */
class ClusterChain {
  readonly #input: RangeReader
  readonly #archive: Unlocked
  /** The links found so far. */
  readonly #links: Link[]
  #latest: { index: number; opening: ReturnType<typeof openCluster> } | undefined

  constructor(input: RangeReader, archive: Unlocked) {
    this.#input = input
    this.#archive = archive
    this.#links = [archive.firstLink]
  }

  async segmentsBetween(start: number, end: number, signal?: AbortSignal): Promise<Segment[]> {
    const found: Segment[][] = []
    for (
      let link = this.#links[firstIndexWhere(this.#links, link => link.start > start) - 1];
      link && link.start < end;
    ) {
      signal?.throwIfAborted()
      const { segments, next } = await this.#open(link)
      found.push(overlapping(segments, start, end))
      link = this.#links[next.index] = next
    }
    return found.flat()
  }

  /** Concurrent reads share one fetch of a header. Failures are not cached, since the source may recover. */
  async #open(link: Link): ReturnType<typeof openCluster> {
    if (this.#latest?.index !== link.index) {
      const read = (length: number, what: string) => readExactly(this.#input, link.offset, length, what)
      this.#latest = { index: link.index, opening: openCluster(this.#archive, link, read) }
    }
    try {
      return await this.#latest.opening
    } catch (error) {
      this.#latest = undefined
      throw error
    }
  }
}

function segmentsOf(
  input: RangeReader,
  archive: Unlocked,
  limits: Limits,
  signal?: AbortSignal,
): Extents<SegmentToOpen> {
  const chain = new ClusterChain(input, archive)
  const toExtent = (segment: Segment) => ({ ...segment, parameters: { layout: archive.root, segment, limits } })
  return {
    what: 'a segment',
    size: archive.root.rawSize,
    task: openSegment,
    between: async (start, end) => (await chain.segmentsBetween(start, end, signal)).map(toExtent),
  }
}

export async function decryptedRanges(
  input: RangeReader,
  unlock: Unlock,
  context: StageContext,
  { signal, mayBeTruncated = false }: { signal?: AbortSignal; mayBeTruncated?: boolean },
): Promise<RangeReader> {
  const { limits, threads } = context
  const archive = await unlock(await context.untilStopped(fetchPrologue(input, limits)), context)
  const { containerSize } = archive.root
  if (input.size < containerSize && !mayBeTruncated)
    throw truncated(`an archive of ${containerSize} bytes`, { offset: input.size })
  if (input.size > containerSize) throw bytesAfterArchive(containerSize)
  return extentReader(input, segmentsOf(input, archive, limits, signal), { threads, limits, signal })
}

/**
 * Opens an encrypted archive for reading at any offset of its payload. A read fetches and authenticates only the
 * segments that it touches and the cluster headers that lead to them, so damage elsewhere is not detected.
 *
 * @example
 * const reader = await openEncryptedReader('disk.dmg.aea', { key })
 * const trailer = await reader.read(reader.size - 512, 512)
 * await reader.close()
 */
export async function openEncryptedReader(source: Source, options: DecryptOptions = {}): Promise<DecodingReader> {
  options = checkOptions('openEncryptedReader', options)
  const unlock = createUnlocker(options)
  return withContext(options, async context => {
    const input = await openSource(source)
    try {
      return (await decryptedRanges(input, unlock, context, { signal: options.signal })) as DecodingReader
    } catch (error) {
      await input.close()
      throw error
    }
  })
}
