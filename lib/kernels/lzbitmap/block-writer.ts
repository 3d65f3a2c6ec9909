// Writes a planned block.
import {
  ALL_LITERALS,
  BLOCK_SIZE_OFFSET,
  COMPRESSED_HEADER_SIZE,
  DISTANCES_OFFSET,
  FIRST_TABLE_TOKEN,
  GROUP_SIZE,
  groupsIn,
  MASKS_OFFSET,
  MAX_GROUPS,
  RAW_SIZE_OFFSET,
  RUN_MARKER,
  SHORTEST_RUN,
  STORED_HEADER_SIZE,
  TABLE_SIZE,
  TOKENS_OFFSET,
  VECTOR,
  WIDTH_SHIFT,
} from './format'
import { Plan } from './plan'
import { chooseTable, PADDING_SHAPE, TOKEN_OF_SHAPE, writeTable } from './table'

/** Apple's decoder takes this many groups at a step, and wants tokens for all of the last step. */
const STEP_GROUPS: usize = 8

/** A byte for each group, and room for wide accesses past the last. */
const ARRAY_SIZE = <i32>(MAX_GROUPS + 2 * VECTOR)
const DISTANCES = memory.data(2 * ARRAY_SIZE, 16)
const MASKS = memory.data(ARRAY_SIZE, 16)
const TOKENS = memory.data(ARRAY_SIZE, 16)
const NIBBLES = memory.data(ARRAY_SIZE, 16)

/** For each mask, the swizzle that gathers the lanes of its 1 bits at the front. */
const GATHERS = memory.data(256 * <i32>GROUP_SIZE, 16)
for (let mask: usize = 0; mask < 256; mask++) {
  for (let bits = mask, lane: usize = 0; bits; bits &= bits - 1)
    store<u8>(GATHERS + mask * GROUP_SIZE + lane++, ctz(bits))
}

function storeField(block: usize, offset: usize, value: usize): void {
  store<u16>(block + offset, value)
  store<u8>(block + offset, value >> 16, 2)
}

/** Returns the size of the block. Finding out that it must be stored takes up to twice `rawSize`, and a little more. */
export function writeBlock(block: usize, source: usize, rawSize: usize): usize {
  const storedSize = STORED_HEADER_SIZE + rawSize
  const blockSize = min(writeCompressed(block, source, rawSize), storedSize)
  if (blockSize == storedSize) memory.copy(block + STORED_HEADER_SIZE, source, rawSize)
  storeField(block, BLOCK_SIZE_OFFSET, blockSize)
  storeField(block, RAW_SIZE_OFFSET, rawSize)
  return blockSize
}

function writeCompressed(block: usize, source: usize, rawSize: usize): usize {
  const groupCount = groupsIn(rawSize)
  const paddingCount = -groupCount % STEP_GROUPS
  chooseTable(groupCount, paddingCount > 0)

  let cursor = block + COMPRESSED_HEADER_SIZE
  let distancesSize: usize = 0
  let masksSize: usize = 0
  // Every group stores to every area, and moves on by only as much as it uses.
  for (let group: usize = 0; group < groupCount; group++, source += GROUP_SIZE) {
    const shape = Plan.shape(group)
    const mask = shape & ALL_LITERALS
    const token = <u32>load<u8>(shape, TOKEN_OF_SHAPE)
    v128.store64_lane(
      cursor,
      v128.swizzle(v128.load64_zero(source), v128.load64_zero(<usize>mask * GROUP_SIZE, GATHERS)),
      0,
    )
    cursor += popcnt(mask)
    store<u16>(distancesSize, Plan.distance(group), DISTANCES)
    distancesSize += shape >> WIDTH_SHIFT
    store<u8>(masksSize, mask, MASKS)
    masksSize += <usize>(token < FIRST_TABLE_TOKEN)
    store<u8>(group, token, TOKENS)
  }
  memory.fill(TOKENS + groupCount, load<u8>(PADDING_SHAPE, TOKEN_OF_SHAPE), paddingCount)

  storeField(block, DISTANCES_OFFSET, cursor - block)
  memory.copy(cursor, DISTANCES, distancesSize)
  cursor += distancesSize
  storeField(block, MASKS_OFFSET, cursor - block)
  memory.copy(cursor, MASKS, masksSize)
  cursor += masksSize
  storeField(block, TOKENS_OFFSET, cursor - block)
  cursor += packNibbles(cursor, collapseRuns(groupCount + paddingCount))
  writeTable(cursor)
  return cursor + TABLE_SIZE - block
}

/** Turns TOKENS into NIBBLES, and returns their count, which is never greater. */
function collapseRuns(tokenCount: usize): usize {
  const end = TOKENS + tokenCount
  // No token equals a marker, so every run stops here.
  store<u8>(end, RUN_MARKER)
  let from = TOKENS
  let to = NIBBLES
  while (from < end) {
    const tokens = v128.load(from)
    const isPair = i8x16.eq(tokens, v128.load(from, 1))
    const isRun = v128.and(isPair, v128.and(i8x16.eq(tokens, v128.load(from, 2)), i8x16.eq(tokens, v128.load(from, 3))))
    const plainCount = min(<usize>ctz(i8x16.bitmask(isRun) | (1 << (<i32>VECTOR))), end - from)
    v128.store(to, tokens)
    from += plainCount
    to += plainCount
    if (plainCount == VECTOR || from == end) continue

    const token = v128.load8_splat(from)
    const countFrom = from + SHORTEST_RUN
    from = countFrom
    while (i8x16.all_true(i8x16.eq(v128.load(from), token))) from += VECTOR
    from += ctz(i8x16.bitmask(i8x16.ne(v128.load(from), token)))

    // The token itself is in place already.
    store<u8>(to, RUN_MARKER, 1)
    to += 2
    let count = from - countFrom
    for (; count >= RUN_MARKER; count -= RUN_MARKER) store<u8>(to++, RUN_MARKER)
    store<u8>(to++, count)
  }
  return to - NIBBLES
}

/** Returns the size of the token area. */
function packNibbles(area: usize, nibbleCount: usize): usize {
  store<u8>(nibbleCount, 0, NIBBLES)
  for (let packed: usize = 0; packed < nibbleCount; packed += VECTOR) {
    const pairs = v128.load(packed, NIBBLES)
    const bytes = v128.and(v128.or(pairs, i16x8.shr_u(pairs, 4)), i16x8.splat(0xff))
    v128.store64_lane(area + packed / 2, i8x16.narrow_i16x8_u(bytes, bytes), 0)
  }
  return (nibbleCount + 1) / 2
}
