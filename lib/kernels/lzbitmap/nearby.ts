// Tries nearly every distance that fits in one byte, 16 at a time. A mask can use equal bytes that are scattered over a
// group, which no hash of consecutive bytes finds.
import { GROUP_SIZE, VECTOR } from './format'
import { WINDOW } from './positions'

const STEPS: usize = 15
/** A score is a count of equal bytes above the number of steps left, so that the nearer wins a tie. */
const COUNT_SHIFT = 4

/** The distance at which most bytes of the group are equal. It means nothing if it reaches before the window. */
export function bestNearbyDistance(group: usize): u32 {
  const bytes = v128.load64_zero(group)
  const stepCount = min((group - WINDOW - GROUP_SIZE + 1) / VECTOR, STEPS)
  let scores = i8x16.splat(0)
  // Lane 15 of the first step has the distance 8.
  for (let step: usize = 0, source = group - GROUP_SIZE - (VECTOR - 1); step < stepCount; step++, source -= VECTOR) {
    const early = i8x16.add(
      i8x16.add(Lanes.equal(bytes, source, 0), Lanes.equal(bytes, source, 1)),
      i8x16.add(Lanes.equal(bytes, source, 2), Lanes.equal(bytes, source, 3)),
    )
    const late = i8x16.add(
      i8x16.add(Lanes.equal(bytes, source, 4), Lanes.equal(bytes, source, 5)),
      i8x16.add(Lanes.equal(bytes, source, 6), Lanes.equal(bytes, source, 7)),
    )
    const counts = i8x16.neg(i8x16.add(early, late))
    scores = i8x16.max_u(scores, v128.or(i16x8.shl(counts, COUNT_SHIFT), i8x16.splat(<i8>(STEPS - step))))
  }

  const best = greatestLane(scores)
  const lane = 31 - clz(i8x16.bitmask(i8x16.eq(scores, i8x16.splat(<i8>best))))
  const step = STEPS - (best & ((1 << COUNT_SHIFT) - 1))
  return <u32>(GROUP_SIZE + step * VECTOR + (VECTOR - 1 - lane))
}

function greatestLane(lanes: v128): usize {
  lanes = i8x16.max_u(lanes, v128.shuffle<u64>(lanes, lanes, 1, 0))
  lanes = i8x16.max_u(lanes, i64x2.shr_u(lanes, 32))
  lanes = i8x16.max_u(lanes, i64x2.shr_u(lanes, 16))
  return i8x16.extract_lane_u(i8x16.max_u(lanes, i64x2.shr_u(lanes, 8)), 0)
}

class Lanes {
  /** -1 for each of the 16 sources from `source` on whose byte at `offset` equals the group's. */
  @inline static equal(bytes: v128, source: usize, offset: usize): v128 {
    return i8x16.eq(v128.load(source + offset), v128.swizzle(bytes, i8x16.splat(<i8>offset)))
  }
}
