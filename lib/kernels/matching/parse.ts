// Finds the matches of a piece, span by span, in the way of the level.
import { fallBackToShortest, hashedLength, resetHashedLength, reviewHashedLength } from './hashed-length'
import { parseGreedily, parseLazily } from './lazy-parse'
import { forgetLinksAhead, linkSpan } from './link-ahead'
import { clearTables, enterHistory, linkPositions, MAX_TABLES, skimHistory } from './links'
import { parsed, span, SPAN } from './matches'
import { HASHED_LENGTHS, parseOptimally } from './optimal-parse'
import { FIRST, piece } from './window'

export const enum Level {
  Fast,
  Default,
  Best,
}

const FAST_SLOT_BITS: u32 = 14
/** This table and the window together stay in a level 2 cache of 512 KiB. */
const DEFAULT_SLOT_BITS: u32 = 15
/** A table of twice the size is a tenth slower, but saves up to 5% on a file whose few matches are all far. */
const FIRST_PIECE_SLOT_BITS: u32 = 16
const BEST_SLOT_BITS: u32 = 17
/** The fast level passes over short matches, which take the most time for the least gain. */
const FAST_EXTRA_LENGTH: u32 = 2
/** The small table would forget anything older. */
const FAST_HISTORY: u32 = 64 * 1024

let level = Level.Default
let maxDistance: u32 = 0
let shortestMatch: u32 = 0

/** `shortest` is the minimum length that pays in the format at any distance. */
export function startParse(chosenLevel: Level, farthest: u32, shortest: u32): void {
  level = chosenLevel
  maxDistance = farthest
  shortestMatch = shortest
  if (level == Level.Fast) {
    clearTables(1, FAST_SLOT_BITS)
    skimHistory(shortest + FAST_EXTRA_LENGTH, piece.start, FAST_HISTORY)
  } else if (level == Level.Default) {
    clearTables(1, piece.start == FIRST ? FIRST_PIECE_SLOT_BITS : DEFAULT_SLOT_BITS)
    forgetLinksAhead()
    resetHashedLength(shortest)
    skimHistory(hashedLength, piece.start, maxDistance)
  } else {
    clearTables(MAX_TABLES, BEST_SLOT_BITS)
    for (let table: u32 = 0; table < MAX_TABLES; table++) {
      enterHistory(table, load<u8>(table, HASHED_LENGTHS), piece.start, maxDistance)
    }
  }
  span.start = span.end = piece.start
  rewind()
}

function rewind(): void {
  // The first byte has nothing to match, and from the second on 1 is a valid distance.
  parsed.position = max(piece.start, FIRST + 1)
  parsed.anchor = piece.start
  parsed.distance = 1
}

function parseAtDefaultLevel(): void {
  const position = parsed.position
  const anchor = parsed.anchor
  const distance = parsed.distance
  do {
    parsed.position = position
    parsed.anchor = anchor
    parsed.distance = distance
    linkSpan(hashedLength)
    parseLazily(maxDistance, hashedLength)
  } while (fallBackToShortest(position))
  reviewHashedLength()
}

/** Lists the matches of the next span, or says that the piece is done. */
export function parseSpan(): bool {
  if (parsed.position >= piece.end) return false
  // Spans that one match covers are not even linked.
  span.start = parsed.position - ((parsed.position - piece.start) % SPAN)
  span.end = min(span.start + SPAN, piece.end)
  if (level == Level.Fast) {
    linkPositions(0, shortestMatch + FAST_EXTRA_LENGTH, span.start, span.end)
    parseGreedily(maxDistance)
  } else if (level == Level.Default) {
    parseAtDefaultLevel()
  } else {
    for (let table: u32 = 0; table < MAX_TABLES; table++) {
      linkPositions(table, load<u8>(table, HASHED_LENGTHS), span.start, span.end)
    }
    parseOptimally(maxDistance)
  }
  return true
}

/** At the best level, parses the first span once more, for prices that have changed. */
export function reparseFirstSpan(): void {
  rewind()
  parseOptimally(maxDistance)
}
