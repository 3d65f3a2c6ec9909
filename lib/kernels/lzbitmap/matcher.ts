// Chooses a distance for each group of a block. One vector comparison gives the mask that a distance would have in this
// group and in the next, and the cheapest wins.
//
// Apple's decoder loads a group's 8 source bytes at once. So every distance that is chosen is at least 8, and reaches
// no farther than the start of the window from the first byte of its group.
import { costOf, outlookOf, worthwhileMask } from './costs'
import { ALL_LITERALS, FIRST_DISTANCE, GROUP_SIZE, groupsIn, lastGroupBits, WIDTH_SHIFT } from './format'
import { bestNearbyDistance } from './nearby'
import { Plan } from './plan'
import { Positions, WINDOW } from './positions'

/** An offer is a cost above a distance, so that the least is the best. */
const COST_SHIFT: u32 = 16
const DISTANCE_BITS: u32 = 0xffff

/** After this many groups in a row with nothing to copy, only one in SPARSE_STEP is searched. */
const PATIENCE: usize = 32
const SPARSE_STEP: usize = 8
/** At the start of a stream a hash has little to find, so every level tries all nearby distances for this long. */
const OPENING: usize = 512

export class Matcher {
  /**
   * Fills the plan. Each group looks up `probes` (3 or 8) of its positions, unless the current distance costs no more
   * than `goodCost`.
   */
  @inline static planBlock(
    source: usize,
    rawSize: usize,
    shift: u64,
    probes: usize,
    ways: usize,
    keySize: u32,
    goodCost: u32,
  ): void {
    const groupCount = groupsIn(rawSize)
    let distance = FIRST_DISTANCE
    let lastCopier: usize = 0
    let index: usize = 0
    if (source < WINDOW + GROUP_SIZE) {
      Plan.set(index++, ALL_LITERALS, distance)
      Positions.addGroup(source, shift, ways, keySize)
    }

    for (; index < groupCount; index++) {
      const group = source + index * GROUP_SIZE
      const bytes = v128.load(group)
      const masks = Matcher.masks(bytes, group, distance)
      let shape = worthwhileMask(masks & ALL_LITERALS)

      if (shape == 0) {
        // These bytes are in the table already. One position keeps them within reach.
        Plan.set(index, shape, distance)
        Positions.add(group, shift, ways, keySize)
        lastCopier = index
        continue
      }

      const isPromising = ways > 1 || index - lastCopier < PATIENCE || index % SPARSE_STEP == 0
      if (costOf(shape) > goodCost && isPromising) {
        // With no distance in it, this offer wins a tie.
        const kept = (costOf(shape) + outlookOf(masks >> 8)) << COST_SHIFT
        const offered = Matcher.search(kept, bytes, group, shift, probes, ways, keySize) & DISTANCE_BITS
        if (offered) {
          distance = offered
          shape = Matcher.switchTo(distance, bytes, group, index)
        }
      }
      lastCopier = select(lastCopier, index, shape == ALL_LITERALS)
      Plan.set(index, shape, distance)
      Positions.addGroup(group, shift, ways, keySize)
    }

    const last = groupCount - 1
    Plan.set(last, Plan.shape(last) & (~ALL_LITERALS | lastGroupBits(rawSize)), distance)
  }

  /** The masks of `group`, in the low byte, and of the next. */
  @inline static masks(bytes: v128, group: usize, distance: u32): u32 {
    return i8x16.bitmask(i8x16.eq(bytes, v128.load(group - distance))) ^ 0xffff
  }

  /** The width of a new distance, as a part of a shape. */
  @inline static widthBits(distance: u32): u32 {
    return (1 + <u32>(distance > 0xff)) << WIDTH_SHIFT
  }

  @inline static search(
    best: u32,
    bytes: v128,
    group: usize,
    shift: u64,
    probes: usize,
    ways: usize,
    keySize: u32,
  ): u32 {
    if (ways > 1 || group < WINDOW + OPENING) best = Matcher.weigh(best, bytes, group, bestNearbyDistance(group))
    // The table ends before the group, so only the last position is sure to find a short period at 8 or more.
    best = Matcher.probe(best, bytes, group, group, shift, ways, keySize)
    best = Matcher.probe(best, bytes, group, group + 3, shift, ways, keySize)
    best = Matcher.probe(best, bytes, group, group + 7, shift, ways, keySize)
    if (probes == 3) return best
    best = Matcher.probe(best, bytes, group, group + 1, shift, ways, keySize)
    best = Matcher.probe(best, bytes, group, group + 2, shift, ways, keySize)
    best = Matcher.probe(best, bytes, group, group + 4, shift, ways, keySize)
    best = Matcher.probe(best, bytes, group, group + 5, shift, ways, keySize)
    return Matcher.probe(best, bytes, group, group + 6, shift, ways, keySize)
  }

  @inline static probe(
    best: u32,
    bytes: v128,
    group: usize,
    position: usize,
    shift: u64,
    ways: usize,
    keySize: u32,
  ): u32 {
    const bucket = Positions.bucket(position, shift, ways, keySize)
    let way: usize = 0
    do {
      best = Matcher.weigh(best, bytes, group, Positions.distance(position, bucket, way))
    } while (ways > 1 && ++way < ways)
    return best
  }

  /** The better of the best offer so far and that of `distance`, which may be one that Apple's decoder cannot use. */
  @inline static weigh(best: u32, bytes: v128, group: usize, distance: u32): u32 {
    if (<usize>distance - GROUP_SIZE <= group - WINDOW - GROUP_SIZE) {
      const masks = Matcher.masks(bytes, group, distance)
      const cost = costOf(Matcher.widthBits(distance) | (masks & ALL_LITERALS)) + outlookOf(masks >> 8)
      best = min(best, (cost << COST_SHIFT) | distance)
    }
    return best
  }

  /** Returns the group's shape. A match often starts in the group before, which then takes the new distance instead. */
  @inline static switchTo(distance: u32, bytes: v128, group: usize, index: usize): u32 {
    const mask = worthwhileMask(Matcher.masks(bytes, group, distance) & ALL_LITERALS)
    const widthBits = Matcher.widthBits(distance)
    const before = group - GROUP_SIZE
    if (index == 0 || <usize>distance > before - WINDOW) return widthBits | mask

    const shapeBefore = Plan.shape(index - 1)
    const earlyShape = widthBits | worthwhileMask(Matcher.masks(v128.load(before), before, distance) & ALL_LITERALS)
    const isEarly = costOf(earlyShape) + costOf(mask) < costOf(shapeBefore) + costOf(widthBits | mask)
    Plan.set(index - 1, select(earlyShape, shapeBefore, isEarly), select(distance, Plan.distance(index - 1), isEarly))
    return select(mask, widthBits | mask, isEarly)
  }
}
