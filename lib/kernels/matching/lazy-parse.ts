// The parse of the fast and default levels, with one table. It jumps to the next position that has a link and rates a
// few matches around there. Mispredicted branches are what a parse spends its time on, so it chooses without any.
import { distanceWithin, LINKS } from './links'
import { MIN_MATCH, parsed, putMatch, span, SPAN } from './matches'
import { equalBytes, FIRST, matchEnd, piece, WINDOW } from './window'

/** A bit for each position of the span, set if its link is near enough. */
const LINKED = memory.data(SPAN / 8 + 8, 8)
const FARTHEST = memory.data(16, 16)

// A candidate is one i32, so that the better of two is their maximum: a score, then where it ends, then its distance.
const END_SHIFT: u32 = 18
const SCORE_SHIFT: u32 = 23
const DISTANCE_MASK: u32 = (1 << END_SHIFT) - 1
/** How far a candidate is compared. */
const HORIZON: u32 = 16
/** A candidate may start this many bytes late. */
const MAX_DELAY: u32 = 2

// The score is roughly in bits saved.
const BYTE_SCORE: i32 = 5
const DELAY_PENALTY: i32 = 8
/** Other distances score their leading zeros. */
const REPEAT_SCORE: i32 = 32

/** `offset` is into the row of links. */
function areNear(offset: u32, farthest: v128): v128 {
  const low = i32x4.le_u(v128.load(offset, LINKS), farthest)
  return i16x8.narrow_i32x4_s(low, i32x4.le_u(v128.load(offset, LINKS + 16), farthest))
}

function markLinked(maxDistance: u32): void {
  v128.store(FARTHEST, i32x4.splat(maxDistance))
  const farthest = v128.load(FARTHEST)
  for (let offset: u32 = 0, size = (span.end - span.start) * 4; offset < size; offset += 64) {
    const low = inline.always(areNear(offset, farthest))
    const high = inline.always(areNear(offset + 32, farthest))
    store<u16>(offset / 32, i8x16.bitmask(i8x16.narrow_i16x8_s(low, high)), LINKED)
  }
}

/** Makes a candidate of a match that starts up to `delay` bytes after `position`. `delay` must be a constant. */
function rate(position: u32, distance: u32, distanceScore: i32, delay: u32): i32 {
  const differing = ~inline.always(equalBytes(position, distance))
  const end = ctz(differing & (-1 << delay))
  const start = delay < 2 ? differing & delay : 32 - clz(differing & ((1 << delay) - 1))
  const penalty = start * DELAY_PENALTY
  return ((distanceScore - penalty) << SCORE_SHIFT) + end * ((BYTE_SCORE << SCORE_SHIFT) + (1 << END_SHIFT)) + distance
}

function rateLink(position: u32, link: u32, reach: u32, delay: u32): i32 {
  const distance = distanceWithin(link, reach)
  return inline.always(rate(position, distance, clz(distance), delay))
}

/** Moves the start of a match back, by at most 8 bytes and not past `anchor`. */
function extendBack(start: u32, distance: u32, anchor: u32): u32 {
  const equal = <u32>clz(load<u64>(start - 8, WINDOW) ^ load<u64>(start - 8 - distance, WINDOW)) / 8
  return max(start - equal, max(anchor, FIRST + distance))
}

/** `isThorough` must be a constant. Without it, the first link is taken as it is. */
function parse(maxDistance: u32, hashedLength: u32, isThorough: bool): void {
  markLinked(maxDistance)
  const first = span.start
  const limit = span.end
  let position = parsed.position
  let anchor = parsed.anchor
  let previous = parsed.distance
  let match: u32 = 0
  while (position < limit) {
    let starts = <u32>(load<u64>((position - first) / 8, LINKED) >> ((position - first) % 8))
    if (isThorough) {
      // Three bytes at the previous distance are worth a match too.
      const equal = inline.always(equalBytes(position, previous))
      starts |= equal & (equal >> 1) & (equal >> 2)
    }
    position += ctz(starts)
    if (position >= limit) {
      position = limit
      break
    }
    if (starts == 0) continue

    const links = (position - first) * 4
    const reach = min(maxDistance, position - FIRST)
    let distance = distanceWithin(load<u32>(links, LINKS), reach)
    let start = position
    let end: u32
    if (isThorough) {
      // The links of later positions lead to older matches, which may be longer and start here all the same.
      const here = inline.always(rate(position, distance, clz(distance), 0))
      const repeat = inline.always(rate(position, previous, REPEAT_SCORE, 1))
      const next = inline.always(rateLink(position, load<u32>(links, LINKS + 4), reach, 1))
      const second = inline.always(rateLink(position, load<u32>(links, LINKS + 8), reach, MAX_DELAY))
      const fourth = inline.always(rateLink(position, load<u32>(links, LINKS + 16), reach, MAX_DELAY))
      const best: u32 = max(max(max(here, repeat), next), max(second, fourth))
      const length = (best >> END_SHIFT) % (2 * HORIZON)
      distance = best & DISTANCE_MASK
      start += MAX_DELAY
      end = position + length
      if (length == HORIZON) {
        end = inline.always(matchEnd(end, distance, piece.end))
        // A longer match has the bytes around this one's end in common with it.
        const probe = end + 1 - hashedLength
        if (probe >= position && probe < limit) {
          const other = distanceWithin(load<u32>((probe - first) * 4, LINKS), reach)
          const otherEnd = inline.always(matchEnd(start, other, piece.end))
          const isLonger = otherEnd > end + 1
          distance = select(other, distance, isLonger)
          end = select(otherEnd, end, isLonger)
        }
      }
      end = min(end, piece.end)
    } else {
      end = inline.always(matchEnd(start, distance, piece.end))
    }

    start = inline.always(extendBack(start, distance, anchor))
    if (end < start + MIN_MATCH || end == position) {
      position++
      continue
    }
    match = inline.always(putMatch(match, start, end - start, distance))
    previous = distance
    anchor = position = end
  }
  parsed.position = position
  parsed.anchor = anchor
  parsed.distance = previous
  parsed.matchesEnd = match
}

export function parseGreedily(maxDistance: u32): void {
  inline.always(parse(maxDistance, 0, false))
}

export function parseLazily(maxDistance: u32, hashedLength: u32): void {
  inline.always(parse(maxDistance, hashedLength, true))
}
