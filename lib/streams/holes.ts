import { KiB } from '../limits.js'

const BLOCK_SIZE = 4 * KiB
const ZERO_BLOCK = Buffer.alloc(BLOCK_SIZE)

/**
 * The ranges of `bytes` that must be written at `position` in a new file. The rest is zeros, up to the bounds of the
 * file's blocks or of `bytes`, and may stay a hole.
 */
export function filledRanges(bytes: Uint8Array, position: number): (readonly [start: number, end: number])[] {
  const ranges: [number, number][] = []
  for (let start = 0, end; start < bytes.length; start = end) {
    end = Math.min(start + BLOCK_SIZE - ((position + start) % BLOCK_SIZE), bytes.length)
    if (bytes[start] === 0 && ZERO_BLOCK.compare(bytes, start, end, 0, end - start) === 0) continue
    const last = ranges.at(-1)
    if (last?.[1] === start) last[1] = end
    else ranges.push([start, end])
  }
  return ranges
}
