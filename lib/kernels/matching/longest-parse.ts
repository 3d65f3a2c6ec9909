// A parse that ignores what a match costs, and follows the rules of Apple's encoder: of the four latest positions with
// the same hash the longest match wins, and a short match is held back in case a longer one overlaps it. It is slow, and
// loses on most data. On very regular data it often finds the steady pattern that the other parses never switch to.
import { parsed, putMatch, SPAN } from './matches'
import { FIRST, matchEnd, piece, WINDOW } from './window'

const ROW_BITS: u32 = 14
const HASH_MULTIPLIER: u32 = 0x9e3779b1
/** A row has the first four bytes of four positions, the latest first, and then those positions. */
const ROW_SIZE: u32 = 32
const WORDS = memory.data(ROW_SIZE << ROW_BITS, 64)
const POSITIONS = WORDS + 16

/** A match of this length is never held back. */
const GOOD_LENGTH: u32 = 40
/** No match starts in the last bytes of the piece. */
const END_MARGIN: u32 = 8

let maxDistance: u32 = 0

/** The match that is held back. Its length is 0 if there is none. */
namespace held {
  export let start: u32 = 0
  export let length: u32 = 0
  export let distance: u32 = 0
}

function rowOf(word: u32): u32 {
  return ((word * HASH_MULTIPLIER) >> (32 - ROW_BITS)) * ROW_SIZE
}

function pushFront(address: usize, value: u32): void {
  v128.store(address, i32x4.shuffle(i32x4.splat(value), v128.load(address), 3, 4, 5, 6))
}

function enter(position: u32, end: u32): void {
  for (; position < end; position++) {
    const word = load<u32>(position, WINDOW)
    const row = rowOf(word)
    inline.always(pushFront(WORDS + row, word))
    inline.always(pushFront(POSITIONS + row, position))
  }
}

export function startLongestParse(farthest: u32): void {
  maxDistance = farthest
  memory.fill(WORDS, 0, ROW_SIZE << ROW_BITS)
  enter(FIRST, piece.start)
  parsed.position = parsed.anchor = piece.start
  held.length = 0
}

function write(start: u32, length: u32, distance: u32): void {
  parsed.matchesEnd = putMatch(parsed.matchesEnd, start, length, distance)
  parsed.anchor = start + length
  held.length = 0
}

function writeHeld(): void {
  write(held.start, held.length, held.distance)
}

function offer(start: u32, length: u32, distance: u32): void {
  if (length >= GOOD_LENGTH) return write(start, length, distance)
  if (held.length > 0 && held.start + held.length > start) {
    return length > held.length ? write(start, length, distance) : writeHeld()
  }
  if (held.length > 0) writeHeld()
  held.start = start
  held.length = length
  held.distance = distance
}

function search(position: u32): void {
  const word = load<u32>(position, WINDOW)
  const row = rowOf(word)
  let end = position
  let distance: u32 = 0
  for (let equal = i32x4.bitmask(i32x4.eq(v128.load(row, WORDS), i32x4.splat(word))); equal; equal &= equal - 1) {
    const earlier = load<u32>(row + ctz(equal) * 4, POSITIONS)
    if (earlier < FIRST || position - earlier > maxDistance) break
    const candidateEnd = inline.always(matchEnd(position + 4, position - earlier, piece.end))
    distance = select(position - earlier, distance, candidateEnd > end)
    end = max(end, candidateEnd)
  }
  if (distance == 0) return

  let start = position
  const earliest = max(parsed.anchor, FIRST + distance)
  while (start > earliest && load<u8>(start - 1, WINDOW) == load<u8>(start - 1 - distance, WINDOW)) start--
  offer(start, end - start, distance)
}

/** Lists the matches of the next SPAN positions or more, or says that the piece is done. */
export function parseLongestMatches(): bool {
  if (parsed.position >= piece.end) return false
  parsed.matchesEnd = 0
  const limit = min(parsed.position + SPAN, piece.end - END_MARGIN)
  let position = parsed.position
  while (position < limit) {
    search(position)
    const next = max(position + 1, parsed.anchor)
    inline.always(enter(position, next))
    position = next
  }
  const isLast = position >= piece.end - END_MARGIN
  if (isLast && held.length > 0) writeHeld()
  parsed.position = isLast ? piece.end : position
  return true
}
