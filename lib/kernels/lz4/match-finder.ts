// Finds earlier occurrences of the bytes at a position. Every answer is a distance, and 0 means that there is none.
import { LATEST, LINKS, TABLE_BITS, WINDOW } from './encoder-memory'
import { MAX_DISTANCE, MIN_MATCH } from './format'

/** A hash is taken from one load of this size, so this many bytes from a position on must belong to the window. */
export const HASH_READ: usize = 8
const HASH_MULTIPLIER: u64 = 0x9e3779b185ebca87
const MIN_TABLE_BITS: u32 = 8

let slotMask: usize = 0
/** The first position that is not in the chains yet. */
let unchained: usize = 0

/** Forgets all positions. A short window gets a small table, which is quicker to clear. */
export function resetMatchFinder(windowLength: usize, tableBits: u32): void {
  const bits = max(MIN_TABLE_BITS, min(tableBits, 33 - clz(<u32>windowLength)))
  slotMask = (1 << bits) - 1
  memory.fill(LATEST, 0, 2 << bits)
  unchained = WINDOW
}

export class Matches {
  /** Makes `position` the latest with its hash, and returns the distance to the one before, which may not match. */
  @inline static remember(position: usize, hashLength: usize): usize {
    const hash = <usize>((load<u64>(position) * (HASH_MULTIPLIER << (64 - 8 * hashLength))) >> (64 - TABLE_BITS))
    const slot = (hash & slotMask) << 1
    const previous = <usize>load<u16>(slot, LATEST)
    store<u16>(slot, position, LATEST)
    return (position - previous) & MAX_DISTANCE
  }

  /** Whether the shortest match is there. */
  @inline static exists(position: usize, distance: usize): bool {
    return load<u32>(position - distance) == load<u32>(position) && distance != 0
  }

  /** Where a match that holds up to `position` stops, at `limit` at the latest. */
  @inline static end(position: usize, distance: usize, limit: usize): usize {
    let equal: usize
    do {
      equal = ctz(~i8x16.bitmask(i8x16.eq(v128.load(position), v128.load(position - distance))))
      position += equal
    } while (equal == 16 && position < limit)
    return min(position, limit)
  }

  /** How far a match can be extended backwards, by at most 8 bytes and not below `floor`. */
  @inline static reachBack(position: usize, distance: usize, floor: usize): usize {
    const equal = (<usize>clz(load<u64>(position - 8) ^ load<u64>(position - distance - 8))) >> 3
    return min(equal, min(position - floor, position - distance - WINDOW))
  }
}

/** Tries up to `depth` earlier positions for the longest match. `position` must grow from call to call. */
export function longestMatch(position: usize, limit: usize, depth: u32): usize {
  for (let next = unchained; next <= position; next++) {
    store<u16>((next & MAX_DISTANCE) << 1, Matches.remember(next, MIN_MATCH), LINKS)
  }
  unchained = position + 1

  let bestDistance: usize = 0
  let bestEnd = position + MIN_MATCH - 1
  for (let distance: usize = 0; depth > 0 && bestEnd < limit; depth--) {
    const link = <usize>load<u16>(((position - distance) & MAX_DISTANCE) << 1, LINKS)
    distance += link
    if (link == 0 || distance > MAX_DISTANCE) break
    // Only a candidate that also matches one byte past the best can beat it.
    if (!Matches.exists(bestEnd + 1 - MIN_MATCH, distance)) continue
    const end = Matches.end(position, distance, limit)
    if (end <= bestEnd) continue
    bestEnd = end
    bestDistance = distance
  }
  return bestDistance
}
