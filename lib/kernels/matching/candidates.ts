// How the lazy parse compares matches without a branch. A candidate is one i32, so that the better of two is their
// maximum: a score, then how far past the current position it ends, then its distance.
import { distanceWithin } from './links'
import { equalBytes } from './window'

const END_SHIFT: u32 = 18
const SCORE_SHIFT: u32 = 23

/** A candidate that gets this far may go on. */
export const HORIZON: u32 = 16
/** Every candidate matches from this many bytes past the position to its end, and perhaps from earlier. */
export const MAX_DELAY: u32 = 2

// The score is roughly in bits saved.
const BYTE_SCORE: i32 = 5
const DELAY_PENALTY: i32 = 8
/** Other distances score their leading zeros. */
const REPEAT_SCORE: i32 = 32

/** The first `delay` bytes need not match. `delay` must be a constant. */
function rate(position: u32, distance: u32, distanceScore: i32, delay: u32): i32 {
  const differing = ~inline.always(equalBytes(position, distance))
  const end = ctz(differing & (-1 << delay))
  // As a number, the first bits are about the count of literals that the match leaves before it.
  const penalty = (differing & ((1 << delay) - 1)) * DELAY_PENALTY
  return ((distanceScore - penalty) << SCORE_SHIFT) + end * ((BYTE_SCORE << SCORE_SHIFT) + (1 << END_SHIFT)) + distance
}

export function rateLink(position: u32, link: u32, reach: u32, delay: u32): i32 {
  const distance = distanceWithin(link, reach)
  return inline.always(rate(position, distance, clz(distance), delay))
}

export function rateRepeat(position: u32, previous: u32): i32 {
  return inline.always(rate(position, previous, REPEAT_SCORE, 1))
}

export function candidateEnd(candidate: u32): u32 {
  return (candidate & ((1 << SCORE_SHIFT) - 1)) >> END_SHIFT
}

export function candidateDistance(candidate: u32): u32 {
  return candidate & ((1 << END_SHIFT) - 1)
}
