import { checkLimit, type Limits } from '../limits.js'
import { mapInOrder } from '../parallel/map-in-order.js'
import type { Result, Task } from '../parallel/task.js'
import { asBuffer, concatenate } from '../streams/bytes.js'
import { rangeEnd, readExactly, type RangeReader } from '../streams/random-access.js'

/** Stored bytes that can be decoded by themselves, such as a `pbz` block or a segment of an encrypted archive. */
export interface Extent<Parameters> {
  /** Where it lies among the decoded bytes. */
  start: number
  rawSize: number
  /** Where it lies in the input. */
  offset: number
  storedSize: number
  parameters: Parameters
}

/** Decoded bytes as a series of extents. */
export interface Extents<Parameters> {
  /** Names one in messages, as in "a pbz block". */
  what: string
  size: number
  task: Task<Parameters, Result>
  /** Those that overlap a range, in order. The range is never empty, and ends within `size`. */
  between(start: number, end: number): Extent<Parameters>[] | Promise<Extent<Parameters>[]>
}

/** A reader that fetches and decodes only the extents that a read touches. Closing it closes `input`. */
export function extentReader<Parameters>(
  input: RangeReader,
  extents: Extents<Parameters>,
  { threads, limits, signal }: { threads: number; limits: Limits; signal?: AbortSignal },
): RangeReader {
  /** Small reads tend to come in order, so the extent that was decoded last is kept. */
  let last: { start: number; bytes: Buffer } | undefined

  async function* calls(wanted: Extent<Parameters>[], kept: typeof last) {
    for (const { start, rawSize, offset, storedSize, parameters } of wanted) {
      signal?.throwIfAborted()
      if (start === kept?.start) yield { ready: kept }
      else yield { input: await readExactly(input, offset, storedSize, extents.what), parameters, outputSize: rawSize }
    }
  }

  return {
    size: extents.size,
    close: () => input.close(),
    async read(offset, length) {
      const end = rangeEnd(offset, length, extents.size)
      checkLimit(limits, 'outputBytes', end - offset, 'The size of a read')
      const wanted = offset < end ? await extents.between(offset, end) : []
      const parts: Buffer[] = []
      const owner = { threads, chain: extents }
      for await (const { bytes } of mapInOrder(extents.task, calls(wanted, last), owner)) {
        const { start } = wanted[parts.length] as Extent<Parameters>
        last = { start, bytes: asBuffer(bytes) }
        parts.push(last.bytes.subarray(Math.max(offset - start, 0), end - start))
      }
      return concatenate(parts)
    },
  }
}

/** The index of the first item that passes a test, which all later ones pass too. */
export function firstIndexWhere<Item>(items: readonly Item[], test: (item: Item) => boolean): number {
  let [low, high] = [0, items.length]
  while (low < high) {
    const middle = (low + high) >>> 1
    if (test(items[middle] as Item)) high = middle
    else low = middle + 1
  }
  return low
}

/** `items` are in order, and do not overlap each other. */
export function overlapping<Item extends { start: number; rawSize: number }>(
  items: Item[],
  start: number,
  end: number,
) {
  const first = firstIndexWhere(items, item => item.start + item.rawSize > start)
  return items.slice(
    first,
    firstIndexWhere(items, item => item.start >= end),
  )
}
