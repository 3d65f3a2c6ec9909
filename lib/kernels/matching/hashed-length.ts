// How many bytes the default level hashes. Machine code and samples live on short matches. Text has plenty of those, and
// the nearest one hides the longer ones behind it. The literals between matches tell the two apart.
import { skimHistory } from './links'
import { lengthOf, MATCH_SIZE, parsed, span, startOf } from './matches'
import { FIRST, piece } from './window'

/** The hashed length stays within this many bytes of the shortest. */
const RANGE: u32 = 2
const FIRST_INTERVAL: u32 = 16 * 1024
/** After a change, the table is of no use until this much has been entered anew. */
const RELINKED: u32 = 128 * 1024
/** A long run of literals says no more about the matches than a run of this length. */
const MAX_COUNTED_RUN: u32 = 16
// Literals per match: below the first, matches are plentiful, and above the second they are scarce.
const FEW_LITERALS: f32 = 1
const MANY_LITERALS: f32 = 2.2

export let hashedLength: u32 = 0
let shortest: u32 = 0
let interval: u32 = 0
let nextReview: u32 = 0
let matches: u32 = 0
let literals: u32 = 0

export function resetHashedLength(shortestLength: u32): void {
  shortest = shortestLength
  hashedLength = shortest + <u32>(piece.start > FIRST)
  interval = FIRST_INTERVAL
  nextReview = piece.start + interval
  matches = literals = 0
}

function countLiteralRuns(): void {
  let sum: u32 = 0
  for (let match = MATCH_SIZE, end = parsed.matchesEnd; match < end; match += MATCH_SIZE) {
    sum += min(startOf(match) - startOf(match - MATCH_SIZE) - lengthOf(match - MATCH_SIZE), MAX_COUNTED_RUN)
  }
  literals += sum
  matches += parsed.matchesEnd / MATCH_SIZE
}

/** Takes the span that was parsed last into account. */
export function reviewHashedLength(): void {
  if (span.end == piece.end) return
  countLiteralRuns()
  if (span.end < nextReview) return

  const before = hashedLength
  if (<f32>literals < <f32>matches * FEW_LITERALS) hashedLength = min(before + 1, shortest + RANGE)
  else if (<f32>literals > <f32>matches * MANY_LITERALS) hashedLength = max(before - 1, shortest)
  if (hashedLength != before) {
    skimHistory(hashedLength, span.end, RELINKED)
    // This bounds the time that data on the borderline can spend on changes.
    interval *= 2
  }
  nextReview = span.end + interval
  matches = literals = 0
}
