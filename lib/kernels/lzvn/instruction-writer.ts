// Turns matches into LZVN instructions. Stores are wide: each may spill past the cursor, where the next one goes.
import { distanceOf, lengthOf, MATCH_SIZE, parsed, startOf } from '../matching/matches'
import { output } from '../matching/output'
import { Level, parseSpan, startParse } from '../matching/parse'
import { piece, WINDOW } from '../matching/window'
import {
  LARGE_DISTANCE,
  LITERALS_ONLY,
  MATCH_ONLY,
  MAX_CARRIED_LITERALS,
  MAX_CARRIED_MATCH,
  MAX_DISTANCE,
  MAX_LONG_LENGTH,
  MAX_MEDIUM_DISTANCE,
  MAX_MEDIUM_MATCH,
  MAX_SMALL_DISTANCE,
  MEDIUM_DISTANCE,
  MIN_LONG_LENGTH,
  MIN_MATCH,
  PREVIOUS_DISTANCE,
} from './format'
import { setLzvnPrices } from './prices'

/** The first byte that no instruction covers yet. */
let written: u32 = 0
let previousDistance: u32 = 0

/** Starts an instruction of literals alone or of a match alone. Like the others here, it returns the new cursor. */
function writeLength(cursor: usize, kind: u32, length: u32): usize {
  const isLong = length >= MIN_LONG_LENGTH
  store<u16>(cursor, kind | select((length - MIN_LONG_LENGTH) << 8, length, isLong))
  return cursor + 1 + <usize>isLong
}

function writeLiterals(cursor: usize, position: u32, end: u32): usize {
  while (position < end) {
    const length = min(end - position, MAX_LONG_LENGTH)
    cursor = inline.always(writeLength(cursor, LITERALS_ONLY, length))
    for (let offset: u32 = 0; offset < length; offset += 16) {
      v128.store(cursor + offset, v128.load(position + offset, WINDOW))
    }
    cursor += length
    position += length
  }
  return cursor
}

/** Writes a match and the `carried` literals at `position` before it. */
function writeMatch(cursor: usize, position: u32, carried: u32, length: u32, distance: u32): usize {
  let covered = min(length, MAX_CARRIED_MATCH - 2 * carried)
  const pattern = (carried << 6) | ((covered - MIN_MATCH) << 3)
  // One medium instruction is shorter than a small one and a long match.
  const prefersMedium = length >= covered + MIN_LONG_LENGTH && length <= MAX_MEDIUM_MATCH
  if (distance == previousDistance) {
    if (carried == 0) covered = 0
    else store<u8>(cursor++, pattern | PREVIOUS_DISTANCE)
  } else if (distance <= MAX_SMALL_DISTANCE && !prefersMedium) {
    store<u16>(cursor, pattern | (distance >> 8) | (distance << 8))
    cursor += 2
  } else if (distance <= MAX_MEDIUM_DISTANCE) {
    covered = min(length, MAX_MEDIUM_MATCH)
    const bits = covered - MIN_MATCH
    store<u32>(cursor, MEDIUM_DISTANCE | (carried << 3) | (bits >> 2) | ((bits & 3) << 8) | (distance << 10))
    cursor += 3
  } else {
    store<u32>(cursor, pattern | LARGE_DISTANCE | (distance << 8))
    cursor += 3
  }
  previousDistance = distance
  store<u32>(cursor, load<u32>(position, WINDOW))
  cursor += carried

  for (length -= covered; length > 0; length -= covered) {
    covered = min(length, MAX_LONG_LENGTH)
    cursor = inline.always(writeLength(cursor, MATCH_ONLY, covered))
  }
  return cursor
}

function writeMatches(): void {
  let cursor = output.cursor
  let position = written
  for (let match: u32 = 0, end = parsed.matchesEnd; match < end; match += MATCH_SIZE) {
    const start = startOf(match)
    if (start - position > MAX_CARRIED_LITERALS) {
      cursor = inline.always(writeLiterals(cursor, position, start))
      position = start
    }
    cursor = inline.always(writeMatch(cursor, position, start - position, lengthOf(match), distanceOf(match)))
    position = start + lengthOf(match)
  }
  output.cursor = cursor
  written = position
}

/** Writes the piece, without the end instruction. It never leans on the previous distance of the piece before. */
export function writeInstructions(level: Level): void {
  written = piece.start
  previousDistance = 0
  if (level == Level.Best) setLzvnPrices()
  startParse(level, MAX_DISTANCE, MIN_MATCH)
  while (parseSpan()) writeMatches()
  output.cursor = writeLiterals(output.cursor, written, piece.end)
}
