// Turns a range of the window into sequences. The levels are one loop with different constants.
import { LAST_LITERALS, LAST_MATCH_MARGIN, MIN_MATCH } from './format'
import { Level, longestMatch, Matches, resetMatchFinder, Tuning } from './match-finder'
import { Write } from './sequence-writer'

/** A stride is the step between positions, in 64ths of a byte. */
const STRIDE_SHIFT: usize = 6
const FIRST_STRIDE: usize = 1 << STRIDE_SHIFT

const SHORT_INPUT: usize = 32 * 1024

let pieceLevel = Level.Default

/** Where the literals start that `encodeSequences` left over. */
export let lastLiteralsStart: usize = 0

/** The distance of the last match that ran into the end of a block. It is likely to go on in the next. */
let cutDistance: usize = 0

/** Prepares for a piece, whose matches may reach into the history before it. */
export function startPiece(historyLength: usize, pieceLength: usize, level: Level): void {
  pieceLevel = level == Level.Default && historyLength + pieceLength <= SHORT_INPUT ? Level.Short : level
  resetMatchFinder(historyLength, pieceLevel)
  cutDistance = 0
}

/** Writes all sequences of a block but the last, within the end rules. Returns where they end. */
export function encodeSequences(start: usize, end: usize, target: usize): usize {
  if (pieceLevel == Level.Fast) return encodeFast(start, end, target)
  if (pieceLevel == Level.Short) return encodeShort(start, end, target)
  return pieceLevel == Level.Default ? encodeDefault(start, end, target) : encodeBest(start, end, target)
}

// Calls from one function would be merged into one loop that tests the level at every step.

function encodeFast(start: usize, end: usize, target: usize): usize {
  return Search.run(start, end, target, Level.Fast)
}

function encodeDefault(start: usize, end: usize, target: usize): usize {
  return Search.run(start, end, target, Level.Default)
}

function encodeShort(start: usize, end: usize, target: usize): usize {
  return Search.run(start, end, target, Level.Short)
}

function encodeBest(start: usize, end: usize, target: usize): usize {
  return Search.run(start, end, target, Level.Best)
}

class Search {
  @inline static run(start: usize, end: usize, target: usize, level: Level): usize {
    const isDeep = Tuning.depth(level) > 1
    const lastStart = end - LAST_MATCH_MARGIN
    const limit = end - LAST_LITERALS
    if (!isDeep && start <= lastStart) Matches.remember(start - cutDistance, level)

    let literals = start
    let position = start
    let stride = FIRST_STRIDE
    while (position < lastStart) {
      let distance = isDeep ? longestMatch(position, limit) : Matches.exchange(position, level)
      if (!Matches.begins(position, distance)) {
        position += stride >> STRIDE_SHIFT
        stride += Tuning.haste(level)
        continue
      }
      // A test of its own, to keep it out of the loop of misses.
      if (distance == 0) {
        position++
        continue
      }
      stride = FIRST_STRIDE
      let matchEnd = Matches.end(position + MIN_MATCH, distance, limit)

      while (isDeep && position < lastStart) {
        const laterDistance = longestMatch(position + 1, limit)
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
        Matches.remember(position + 1, level)
        Matches.remember(matchEnd - 2, level)
      }
      position -= Matches.reachBack(position, distance, literals)
      target = Write.sequence(target, literals, position - literals, distance, matchEnd - position)
      literals = position = matchEnd
    }
    lastLiteralsStart = literals
    return target
  }
}
