// Turns the tokens of a block into a mask and a width for each group, 16 groups at a time.
import {
  FIRST_TABLE_TOKEN,
  GROUP_SIZE,
  MAX_GROUPS,
  MAX_WIDTH,
  RUN_MARKER,
  SHAPE_BITS,
  SHORTEST_RUN,
  TABLE_ENTRIES,
  VECTOR,
  WIDTH_SHIFT,
} from './format'

/** A byte for each group, and room for wide stores past the last. */
const ARRAY_SIZE = <i32>(MAX_GROUPS + 4 * VECTOR)
const NIBBLES = memory.data(ARRAY_SIZE, 16)
const TOKENS = memory.data(ARRAY_SIZE, 16)
export const MASKS = memory.data(ARRAY_SIZE, 16)
export const WIDTHS = memory.data(ARRAY_SIZE, 16)

const MASK_OF_TOKEN = memory.data(<i32>VECTOR, 16)
const WIDTH_OF_TOKEN = memory.data<u8>([0, 1, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0], 16)

/** For each mask, the swizzle that deals out lanes 0, 1, 2... to its 1 bits, and takes lane 8 + n for a 0 at bit n. */
export const DEALS = memory.data(256 * <i32>GROUP_SIZE, 16)
for (let mask: usize = 0; mask < 256; mask++) {
  for (let bit: usize = 0, dealt: usize = 0; bit < GROUP_SIZE; bit++) {
    store<u8>(DEALS + mask * GROUP_SIZE + bit, (mask >> bit) & 1 ? dealt++ : GROUP_SIZE + bit)
  }
}

/** How many bytes the groups of a block take from each area. */
export namespace taken {
  export let literals: usize = 0
  export let distances: usize = 0
  export let masks: usize = 0
}

/** Returns whether every entry is valid. */
export function readTable(table: usize, hasRuns: bool): bool {
  const entryCount = hasRuns ? TABLE_ENTRIES : TABLE_ENTRIES + 1
  for (let entry: u32 = 0; entry < entryCount; entry++) {
    const bit = entry * SHAPE_BITS
    const shape = ((<u32>load<u16>(table + (bit >> 3))) >> (bit & 7)) & ((1 << SHAPE_BITS) - 1)
    if (shape >> WIDTH_SHIFT > MAX_WIDTH) return false
    store<u8>(MASK_OF_TOKEN + FIRST_TABLE_TOKEN + entry, shape)
    store<u8>(WIDTH_OF_TOKEN + FIRST_TABLE_TOKEN + entry, shape >> WIDTH_SHIFT)
  }
  return true
}

/** Returns whether the area has a token for every group. What follows those is padding. */
export function readTokens(area: usize, areaSize: usize, groupCount: usize, hasRuns: bool): bool {
  // No group takes more than one nibble, but for a last run that is truncated.
  const nibbleCount = min(areaSize * 2, groupCount + SHORTEST_RUN)
  splitNibbles(hasRuns ? NIBBLES : TOKENS, area, nibbleCount)
  return hasRuns ? expandRuns(NIBBLES + nibbleCount, TOKENS + groupCount) : nibbleCount >= groupCount
}

function splitNibbles(to: usize, from: usize, count: usize): void {
  for (const end = to + count; to < end; to += VECTOR, from += VECTOR / 2) {
    const bytes = v128.load_ext<u8>(from)
    v128.store(to, v128.and(v128.or(bytes, i16x8.shl(bytes, 4)), i8x16.splat(15)))
  }
}

function expandRuns(nibblesEnd: usize, tokensEnd: usize): bool {
  let from = NIBBLES
  let to = TOKENS
  let isAfterToken = false
  while (to < tokensEnd) {
    if (from == nibblesEnd) return false
    const nibbles = v128.load(from)
    const markers = i8x16.bitmask(i8x16.eq(nibbles, i8x16.splat(<i8>RUN_MARKER)))
    const plainCount = min(<usize>ctz(markers | (1 << (<i32>VECTOR))), nibblesEnd - from)
    if (plainCount) {
      v128.store(to, nibbles)
      from += plainCount
      to += plainCount
      isAfterToken = true
      continue
    }

    if (!isAfterToken) return false
    isAfterToken = false
    let runEnd = to + SHORTEST_RUN - 1
    from++
    for (let count = RUN_MARKER; count == RUN_MARKER && runEnd < tokensEnd; runEnd += count) {
      if (from == nibblesEnd) return false
      count = load<u8>(from++)
    }
    const token = v128.load8_splat(to - 1)
    for (; to < runEnd; to += VECTOR) v128.store(to, token)
    to = runEnd
  }
  return true
}

function sumOfLanes(sums: v128): usize {
  const halves = i32x4.extadd_pairwise_i16x8_u(sums)
  const total = i64x2.extract_lane(halves, 0) + i64x2.extract_lane(halves, 1)
  return <usize>(total + (total >>> 32))
}

/**
 * Fills MASKS, WIDTHS and `taken`. It may read a byte for each group from `maskArea` on, so the caller must compare
 * `taken.masks` with the size of the area before it trusts the rest.
 */
export function resolveTokens(maskArea: usize, groupCount: usize): void {
  const lanes = i8x16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15)
  let nextMask = maskArea
  let literalSums = i16x8.splat(0)
  let widthSums = i16x8.splat(0)

  for (let group: usize = 0; group < groupCount; group += VECTOR) {
    // Lanes past the last group become all ones, which swizzles to 0.
    const isPastEnd = i8x16.ge_s(lanes, i8x16.splat(<i8>min(groupCount - group, VECTOR)))
    const tokens = v128.or(v128.load(group, TOKENS), isPastEnd)
    const takesMask = i8x16.lt_u(tokens, i8x16.splat(<i8>FIRST_TABLE_TOKEN))
    const takers = <usize>i8x16.bitmask(takesMask)
    const low = takers & 0xff
    const high = takers >> 8
    const dealtLow = v128.swizzle(v128.load64_zero(nextMask), v128.load64_zero(low * GROUP_SIZE, DEALS))
    const dealtHigh = v128.swizzle(v128.load64_zero(nextMask + popcnt(low)), v128.load64_zero(high * GROUP_SIZE, DEALS))
    nextMask += popcnt(takers)

    const masks = v128.or(v128.shuffle<u64>(dealtLow, dealtHigh, 0, 2), v128.swizzle(v128.load(MASK_OF_TOKEN), tokens))
    const widths = v128.swizzle(v128.load(WIDTH_OF_TOKEN), tokens)
    v128.store(group, masks, MASKS)
    v128.store(group, widths, WIDTHS)
    literalSums = i16x8.add(literalSums, i16x8.extadd_pairwise_i8x16_u(i8x16.popcnt(masks)))
    widthSums = i16x8.add(widthSums, i16x8.extadd_pairwise_i8x16_u(widths))
  }

  taken.literals = sumOfLanes(literalSums)
  taken.distances = sumOfLanes(widthSums)
  taken.masks = nextMask - maskArea
}
