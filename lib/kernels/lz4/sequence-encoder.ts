// Turns a range of the window into sequences. The levels are one loop with different constants.
import { LAST_LITERALS, LAST_MATCH_MARGIN, MIN_MATCH } from './format'
import { Level, longestMatch, Matches, resetMatchFinder, Tuning } from './match-finder'
import { Write } from './sequence-writer'

/** Where the literals start that `encodeSequences` left over. */
export let lastLiteralsStart: usize = 0

/** The distance of the last match that ran into the end of a block. It is likely to go on in the next. */
let cutDistance: usize = 0

/** Prepares for a piece, whose matches may reach into the history before it. */
export function startPiece(historyLength: usize, level: Level): void {
  resetMatchFinder(historyLength, level)
  cutDistance = 0
}

/** Writes all sequences of a block but the last, within the end rules. Returns where they end. */
export function encodeSequences(start: usize, end: usize, target: usize, level: Level): usize {
  if (level == Level.Fast) return encodeFast(start, end, target)
  return level == Level.Default ? encodeDefault(start, end, target) : encodeBest(start, end, target)
}

// Three calls from one function would be merged into one loop that tests the level at every step.

function encodeFast(start: usize, end: usize, target: usize): usize {
  return Search.run(start, end, target, Level.Fast)
}

function encodeDefault(start: usize, end: usize, target: usize): usize {
  return Search.run(start, end, target, Level.Default)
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
    while (true) {
      let distance: usize = 0
      for (let misses: usize = 0; position < lastStart; position += 1 + (misses++ >> Tuning.patience(level))) {
        distance = isDeep ? longestMatch(position, limit) : Matches.remember(position, level)
        if (Matches.begins(position, distance)) if (distance != 0) break
      }
      if (position >= lastStart) break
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
