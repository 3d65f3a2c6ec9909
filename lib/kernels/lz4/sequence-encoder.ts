// Turns a range of the window into sequences. The levels are one loop with different constants.
import { Copy } from '../copy'
import { WINDOW } from './encoder-memory'
import { DISTANCE_SIZE, LAST_LITERALS, LAST_MATCH_MARGIN, LONG, MIN_MATCH, MORE } from './format'
import { HASH_READ, longestMatch, Matches, resetMatchFinder } from './match-finder'

export const enum Level {
  Fast,
  Default,
  Best,
}

/** Where the literals start that `encodeSequences` left over. */
export let lastLiteralsStart: usize = 0

/** The distance of the last match that ran into the end of a block. It is likely to go on in the next. */
let cutDistance: usize = 0

class Search {
  /** Bytes that are hashed. More of them give fewer and longer matches, which is quicker in both directions. */
  @inline static hashLength(level: Level): usize {
    return level == Level.Fast ? 7 : 6
  }

  @inline static tableBits(level: Level): u32 {
    return level == Level.Fast ? 13 : level == Level.Default ? 15 : 16
  }

  /** The step between positions grows by one for every 2 ** this misses in a row. */
  @inline static patience(level: Level): usize {
    return level == Level.Fast ? 4 : level == Level.Default ? 6 : 31
  }

  /** Candidates tried at a position. With more than one, every position is chained, and matches are chosen lazily. */
  @inline static depth(level: Level): u32 {
    return level == Level.Best ? 64 : 1
  }

  @inline static run(start: usize, end: usize, target: usize, level: Level): usize {
    const isDeep = Search.depth(level) > 1
    const hashLength = Search.hashLength(level)
    const lastStart = end - LAST_MATCH_MARGIN
    const limit = end - LAST_LITERALS
    let literals = start
    let position = start
    let misses: usize = 0
    if (!isDeep && start <= lastStart) Matches.remember(start - cutDistance, hashLength)
    while (position <= lastStart) {
      let distance = isDeep
        ? longestMatch(position, limit, Search.depth(level))
        : Matches.remember(position, hashLength)
      if (!Matches.exists(position, distance)) {
        position += 1 + (misses++ >> Search.patience(level))
        continue
      }
      let matchEnd = Matches.end(position + MIN_MATCH, distance, limit)

      while (isDeep && position < lastStart) {
        const laterDistance = longestMatch(position + 1, limit, Search.depth(level))
        if (laterDistance == 0) break
        const laterEnd = Matches.end(position + 1, laterDistance, limit)
        if (laterEnd <= matchEnd + 1) break
        position++
        distance = laterDistance
        matchEnd = laterEnd
      }

      if (matchEnd > lastStart) {
        cutDistance = distance
      } else if (!isDeep) {
        Matches.remember(position + 1, hashLength)
        Matches.remember(matchEnd - 2, hashLength)
      }
      position -= Matches.reachBack(position, distance, literals)
      target = Write.sequence(target, literals, position - literals, distance, matchEnd - position)
      literals = position = matchEnd
      misses = 0
    }
    lastLiteralsStart = literals
    return target
  }
}

/** Each method returns where its output ends. */
class Write {
  @inline static sequence(target: usize, literals: usize, count: usize, distance: usize, length: usize): usize {
    const lengthCode = length - MIN_MATCH
    target = Write.literals(target, literals, count, min(lengthCode, LONG))
    store<u16>(target, distance)
    return Write.lengthBytes(target + DISTANCE_SIZE, lengthCode)
  }

  @inline static literals(target: usize, literals: usize, count: usize, matchNibble: usize): usize {
    store<u8>(target, (min(count, LONG) << 4) | matchNibble)
    target = Write.lengthBytes(target + 1, count)
    Copy.literals(target, literals, count)
    return target + count
  }

  /** Whether there is one length byte or none is hard to predict, so it is written either way. */
  @inline static lengthBytes(target: usize, length: usize): usize {
    for (; length >= LONG + MORE; length -= MORE) store<u8>(target++, MORE)
    store<u8>(target, length - LONG)
    return target + <usize>(length >= LONG)
  }
}

/** Prepares for a piece, whose matches may reach into the history before it. */
export function startPiece(historyLength: usize, pieceLength: usize, level: Level): void {
  resetMatchFinder(historyLength + pieceLength, Search.tableBits(level))
  cutDistance = 0
  if (Search.depth(level) > 1) return
  for (let position = WINDOW; position + HASH_READ <= WINDOW + historyLength; position += 4) {
    Matches.remember(position, Search.hashLength(level))
  }
}

/** Writes all sequences of a block but the last, within the end rules. Returns where they end. */
export function encodeSequences(start: usize, end: usize, target: usize, level: Level): usize {
  if (level == Level.Fast) return Search.run(start, end, target, Level.Fast)
  if (level == Level.Default) return Search.run(start, end, target, Level.Default)
  return Search.run(start, end, target, Level.Best)
}

/** Writes the last sequence, for a block that ends at `end`. Returns where the output ends. */
export function encodeLastLiterals(end: usize, target: usize): usize {
  return Write.literals(target, lastLiteralsStart, end - lastLiteralsStart, 0)
}
