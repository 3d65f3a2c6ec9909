// The parse of the fast and default levels, with one table. It jumps to the next position that has a link, and takes
// the best of a few matches around there. It waits on memory more than it computes, so a candidate costs next to nothing,
// while a mispredicted branch costs as much as a match.
import { candidateDistance, candidateEnd, HORIZON, MAX_DELAY, rateLink, rateRepeat } from './candidates'
import { linkAhead } from './link-ahead'
import { distanceWithin, LINKS } from './links'
import { MIN_MATCH, parsed, putMatch, span, SPAN } from './matches'
import { equalBytes, FIRST, isShortInput, matchEnd, piece, WINDOW } from './window'

/** A bit for each position of the span, set if its link is near enough. */
const LINKED = memory.data(SPAN / 8 + 8, 8)
/** V8 computes a vector anew in every turn of a loop, even a constant, but one that was loaded stays in its register. */
const FARTHEST = memory.data(16, 16)

/** A match that was not rated must be this much longer to replace one that was, since it is usually farther. */
const MIN_GAIN: u32 = 2
const CHAIN_STEPS = 3

/** A 16-bit mask for each of eight links. `offset` is into their row. */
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

/** The links of later positions lead to older matches, which may be longer and start here all the same. */
function bestCandidate(position: u32, index: u32, previous: u32, reach: u32): i32 {
  const here = inline.always(rateLink(position, load<u32>(index * 4, LINKS), reach, 0))
  const repeat = inline.always(rateRepeat(position, previous))
  const next = inline.always(rateLink(position, load<u32>(index * 4, LINKS + 4), reach, 1))
  const second = inline.always(rateLink(position, load<u32>(index * 4, LINKS + 8), reach, MAX_DELAY))
  const fourth = inline.always(rateLink(position, load<u32>(index * 4, LINKS + 16), reach, MAX_DELAY))
  return max(max(max(here, repeat), next), max(second, fourth))
}

/** The distance that a link suggests. `index` may lie outside the `count` positions of the span. */
function distanceAt(index: u32, count: u32, reach: u32): u32 {
  return distanceWithin(load<u32>(min(index, count) * 4, LINKS), reach)
}

/** The distance of the occurrence before the one at `distance`. Only those in the span have a link. */
function nextInChain(index: u32, count: u32, distance: u32, reach: u32): u32 {
  return distanceWithin(distance + load<u32>(min(index - distance, count) * 4, LINKS), reach)
}

/** Whether a match at this distance gains enough on one that stops at `end`. The first test rarely passes. */
function goesPast(start: u32, end: u32, distance: u32): bool {
  const word = end + MIN_GAIN - 8
  if (load<u64>(word, WINDOW) != load<u64>(word - distance, WINDOW)) return false
  return inline.always(matchEnd(start, distance, piece.end)) >= end + MIN_GAIN
}

/** Moves the start of a match back, by at most 8 bytes and not past `anchor`. */
function extendBack(start: u32, distance: u32, anchor: u32): u32 {
  const equal = <u32>clz(load<u64>(start - 8, WINDOW) ^ load<u64>(start - 8 - distance, WINDOW)) / 8
  return max(start - equal, max(anchor, FIRST + distance))
}

/** `isLazy` must be a constant. Without it, the first link is taken as it is. */
function parse(maxDistance: u32, hashedLength: u32, isLazy: bool): void {
  markLinked(maxDistance)
  const chainedLength: u32 = isShortInput() ? 0 : HORIZON
  const first = span.start
  const limit = span.end
  let position = parsed.position
  let anchor = parsed.anchor
  let previous = parsed.distance
  let match: u32 = 0
  while (position < limit) {
    let starts = <u32>(load<u64>((position - first) / 8, LINKED) >> ((position - first) % 8))
    if (isLazy) {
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

    const reach = min(maxDistance, position - FIRST)
    let start = position
    let distance: u32
    let end: u32
    if (isLazy) {
      const best = inline.always(bestCandidate(position, position - first, previous, reach))
      inline.always(linkAhead())
      distance = candidateDistance(best)
      start += MAX_DELAY
      end = position + candidateEnd(best)
      if (candidateEnd(best) == HORIZON) end = inline.always(matchEnd(end, distance, piece.end))

      // The nearest match often hides a much longer one, to which the links around its end lead.
      let other = inline.always(distanceAt(end - 1 - first, limit - first, reach))
      if (inline.always(goesPast(start, end, other))) {
        distance = other
        end = inline.always(matchEnd(end, other, piece.end))
      }
      other = inline.always(distanceAt(end + 1 - hashedLength - first, limit - first, reach))
      if (inline.always(goesPast(start, end, other))) {
        distance = other
        end = inline.always(matchEnd(end, other, piece.end))
      }
      if (candidateEnd(best) >= chainedLength) {
        // In repetitive text the longest match is often a few occurrences back.
        other = inline.always(distanceAt(position - first, limit - first, reach))
        for (let step = 0; step < CHAIN_STEPS; step++) {
          other = inline.always(nextInChain(position - first, limit - first, other, reach))
          if (inline.always(goesPast(start, end, other))) {
            distance = other
            end = inline.always(matchEnd(end, other, piece.end))
          }
        }
      }
      end = min(end, piece.end)
    } else {
      distance = distanceWithin(load<u32>((position - first) * 4, LINKS), reach)
      end = inline.always(matchEnd(start, distance, piece.end))
    }

    start = inline.always(extendBack(start, distance, anchor))
    if (end < start + MIN_MATCH) {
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
