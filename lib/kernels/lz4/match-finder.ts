// Finds earlier occurrences of the bytes at a position. Every answer is a distance, and 0 means that there is none.
import { LATEST, LINKS, WINDOW } from './encoder-memory'
import { MAX_DISTANCE, MIN_MATCH } from './format'

export const enum Level {
  Fast,
  Default,
  Best,
  /** What Default becomes for a short input, which has few long matches to find. */
  Short,
}

/** All that sets the levels apart. Each call folds to a constant. */
export class Tuning {
  /** Bytes that are hashed. More of them give fewer and longer matches, which is quicker in both directions. */
  @inline static hashLength(level: Level): u32 {
    return level == Level.Fast ? 7 : level == Level.Default ? 6 : 4
  }

  @inline static tableBits(level: Level): u32 {
    return level == Level.Best ? 16 : level == Level.Default ? 14 : 13
  }

  /** Each miss in a row makes the step between positions longer by this many 64ths of a byte. */
  @inline static haste(level: Level): usize {
    return level == Level.Fast ? 8 : level == Level.Best ? 0 : 2
  }

  /** Candidates tried at a position. With more than one, every position is chained, and matches are chosen lazily. */
  @inline static depth(level: Level): u32 {
    return level == Level.Best ? 64 : 1
  }
}

/** A hash is taken from one load of this size, so this many bytes from a position on must belong to the window. */
const HASH_READ: usize = 8
const HASH_MULTIPLIER: u64 = 0x9e3779b185ebca87
/** A match into the history is found a few bytes late at worst, and then extended backwards. */
const HISTORY_STEP: usize = 4
/** Bytes that are compared without a branch. */
const COMPARED: usize = 32

/** The first position that is not in the chains yet. */
let unchained: usize = 0

/** Forgets all positions, and learns those of the history. */
export function resetMatchFinder(historyLength: usize, level: Level): void {
  memory.fill(LATEST, 0, sizeof<u16>() << Tuning.tableBits(level))
  unchained = WINDOW
  if (Tuning.depth(level) > 1) return
  for (let position = WINDOW; position + HASH_READ <= WINDOW + historyLength; position += HISTORY_STEP) {
    Matches.remember(position, level)
  }
}

export class Matches {
  /** Makes `position` the latest with its hash. */
  @inline static remember(position: usize, level: Level): void {
    store<u16>(Matches.slot(position, level), position, LATEST)
  }

  /** As `remember`, and returns the distance to the position that it displaces, which may not match. */
  @inline static exchange(position: usize, level: Level): usize {
    const slot = Matches.slot(position, level)
    const previous = <usize>load<u16>(slot, LATEST)
    store<u16>(slot, position, LATEST)
    return (position - previous) & MAX_DISTANCE
  }

  /** Whether the shortest match is there. A distance of 0 passes. */
  @inline static begins(position: usize, distance: usize): bool {
    return load<u32>(position - distance) == load<u32>(position)
  }

  /** Where a match that holds up to `position` stops, at `limit` at the latest. */
  @inline static end(position: usize, distance: usize, limit: usize): usize {
    let equal = Matches.countEqual(position, position - distance)
    position += equal
    if (equal == COMPARED) {
      do {
        equal = Matches.countEqual(position, position - distance)
        position += equal
        if (equal < COMPARED) break
      } while (position < limit)
    }
    return min(position, limit)
  }

  /** How far a match can be extended backwards, by at most 8 bytes and not below `floor`. */
  @inline static reachBack(position: usize, distance: usize, floor: usize): usize {
    const equal = (<usize>clz(load<u64>(position - 8) ^ load<u64>(position - distance - 8))) >> 3
    return min(equal, min(position - floor, position - distance - WINDOW))
  }

  @inline private static slot(position: usize, level: Level): usize {
    // The multiplier's low zeros push the bytes that are not hashed out of the product.
    const multiplier = HASH_MULTIPLIER << (64 - 8 * Tuning.hashLength(level))
    return <usize>((load<u64>(position) * multiplier) >> (64 - Tuning.tableBits(level))) * sizeof<u16>()
  }

  @inline private static countEqual(one: usize, other: usize): usize {
    const low = i8x16.bitmask(i8x16.eq(v128.load(one), v128.load(other)))
    const high = i8x16.bitmask(i8x16.eq(v128.load(one, 16), v128.load(other, 16)))
    return ctz(~(low | (high << 16)))
  }
}

/** Follows the chain of earlier positions for the longest match. `position` must grow from call to call. */
export function longestMatch(position: usize, limit: usize): usize {
  for (let next = unchained; next <= position; next++) {
    store<u16>((next & MAX_DISTANCE) << 1, Matches.exchange(next, Level.Best), LINKS)
  }
  unchained = position + 1

  let bestDistance: usize = 0
  let bestEnd = position + MIN_MATCH - 1
  let distance: usize = 0
  for (let tries = Tuning.depth(Level.Best); tries > 0; tries--) {
    const link = <usize>load<u16>(((position - distance) & MAX_DISTANCE) << 1, LINKS)
    distance += link
    if (link == 0 || distance > MAX_DISTANCE) break
    // Only a candidate that also matches one byte past the best can beat it.
    if (!Matches.begins(bestEnd + 1 - MIN_MATCH, distance)) continue
    const end = Matches.end(position, distance, limit)
    if (end == limit) return distance
    if (end <= bestEnd) continue
    bestEnd = end
    bestDistance = distance
  }
  return bestDistance
}
