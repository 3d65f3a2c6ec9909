// How many bytes the default level hashes. Machine code and samples live on short matches. Text has plenty of those,
// and the nearest one hides the longer ones behind it. The matches found so far tell the two apart.
import { skimHistory } from './links'
import { lengthOf, MATCH_SIZE, parsed, span, startOf } from './matches'
import { FIRST, piece } from './window'

/** The hashed length stays within this many bytes of the shortest. */
const RANGE: u32 = 2
const REVIEW_INTERVAL: u32 = 16 * 1024
/** A change makes the table useless, so this much is entered anew. */
const REENTERED: u32 = 128 * 1024

/** A long run of literals says no more about the matches than a run of this length. */
const MAX_COUNTED_RUN: u32 = 16
// Literals per match: below the first, matches are plentiful, and above the second they are scarce.
const FEW_LITERALS: f32 = 1
const MANY_LITERALS: f32 = 2.2
/** The share of the matches that a longer hash must still find. In a table of 32-bit values it would find none. */
const LONGER_SHARE: f32 = 0.5
/** Where matches cover less than one part in this many, the data has changed, and a review would come too late. */
const MIN_COVERED_PART: u32 = 3

export let hashedLength: u32 = 0
let shortest: u32 = 0
let nextReview: u32 = 0
/** Each step down doubles the wait for the next step up, so data on the borderline causes few changes. */
let wait: u32 = 0
let nextRise: u32 = 0

// Since the last review.
let matches: u32 = 0
let longerMatches: u32 = 0
let literals: u32 = 0

/** The end of the last match that was counted. */
let counted: u32 = 0

export function resetHashedLength(shortestLength: u32): void {
  shortest = shortestLength
  // Before there is much to match, matches are scarce.
  hashedLength = shortest + <u32>(piece.start > FIRST)
  counted = nextRise = piece.start
  nextReview = piece.start + REVIEW_INTERVAL
  wait = REVIEW_INTERVAL
  matches = longerMatches = literals = 0
}

function countMatches(): void {
  const length = hashedLength
  let anchor = counted
  let runs: u32 = 0
  let longer: u32 = 0
  for (let match: u32 = 0, end = parsed.matchesEnd; match < end; match += MATCH_SIZE) {
    runs += min(startOf(match) - anchor, MAX_COUNTED_RUN)
    longer += <u32>(lengthOf(match) > length)
    anchor = startOf(match) + lengthOf(match)
  }
  counted = anchor
  literals += runs
  longerMatches += longer
  matches += parsed.matchesEnd / MATCH_SIZE
}

function change(length: u32, position: u32): void {
  if (length < hashedLength) {
    wait *= 2
    nextRise = position + wait
  }
  hashedLength = length
  skimHistory(length, position, REENTERED)
}

/** Drops to the shortest length, and says so, if the matches from `start` on cover too little of the span. */
export function fallBackToShortest(start: u32): bool {
  if (hashedLength == shortest) return false
  const wanted = (span.end - start) / MIN_COVERED_PART
  let covered: u32 = 0
  for (let match: u32 = 0; match < parsed.matchesEnd && covered < wanted; match += MATCH_SIZE)
    covered += lengthOf(match)
  if (covered >= wanted) return false
  change(shortest, span.start)
  nextReview = span.start + REVIEW_INTERVAL
  matches = longerMatches = literals = 0
  return true
}

/** Takes the span that was parsed last into account. */
export function reviewHashedLength(): void {
  if (span.end == piece.end) return
  countMatches()
  if (span.end < nextReview) return

  const areScarce = <f32>literals > <f32>matches * MANY_LITERALS
  const arePlentiful = <f32>literals < <f32>matches * FEW_LITERALS && <f32>longerMatches > <f32>matches * LONGER_SHARE
  if (areScarce && hashedLength > shortest) {
    change(hashedLength - 1, span.end)
  } else if (arePlentiful && hashedLength < shortest + RANGE && span.end >= nextRise) {
    change(hashedLength + 1, span.end)
  }
  nextReview = span.end + REVIEW_INTERVAL
  matches = longerMatches = literals = 0
}
