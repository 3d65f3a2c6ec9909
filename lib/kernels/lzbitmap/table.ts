// Gives the commonest shapes of a block a token of their own, which saves each use its mask byte.
import { FIRST_TABLE_TOKEN, SHAPE_BITS, TABLE_ENTRIES, TABLE_SIZE, WIDTH_SHIFT } from './format'
import { Plan, SHAPE_COUNT } from './plan'

/** Mask 0 and width 0, which takes no bytes from any area. */
export const PADDING_SHAPE: u32 = 0

const COUNTS = memory.data(SHAPE_COUNT * 2, 16)
/** Each is a count above a shape, and the greatest comes first. Unused ones are 0. */
const RANKS = memory.data(TABLE_ENTRIES * 4, 4)
export const TOKEN_OF_SHAPE = memory.data(SHAPE_COUNT, 16)

export function tableShape(entry: u32): u32 {
  return load<u16>(entry << 2, RANKS)
}

export function chooseTable(groupCount: usize, needsPadding: bool): void {
  memory.fill(COUNTS, 0, SHAPE_COUNT * 2)
  for (let group: usize = 0; group < groupCount; group++) {
    const counter = Plan.shape(group) << 1
    store<u16>(counter, load<u16>(counter, COUNTS) + 1, COUNTS)
  }
  if (needsPadding) store<u16>(PADDING_SHAPE << 1, u16.MAX_VALUE, COUNTS)

  memory.fill(RANKS, 0, TABLE_ENTRIES * 4)
  for (let shape: u32 = 0; shape < SHAPE_COUNT; shape++) {
    const count = <u32>load<u16>(shape << 1, COUNTS)
    let slot = RANKS + (TABLE_ENTRIES - 1) * 4
    if (count <= load<u32>(slot) >> 16) continue
    for (; slot > RANKS && count > load<u32>(slot - 4) >> 16; slot -= 4) store<u32>(slot, load<u32>(slot - 4))
    store<u32>(slot, (count << 16) | shape)
  }

  for (let width: u32 = 0; width < FIRST_TABLE_TOKEN; width++) {
    memory.fill(TOKEN_OF_SHAPE + (width << WIDTH_SHIFT), <u8>width, 1 << WIDTH_SHIFT)
  }
  for (let entry: u32 = 0; entry < TABLE_ENTRIES; entry++) {
    store<u8>(tableShape(entry), FIRST_TABLE_TOKEN + entry, TOKEN_OF_SHAPE)
  }
}

export function writeTable(table: usize): void {
  memory.fill(table, 0, TABLE_SIZE)
  for (let entry: u32 = 0; entry < TABLE_ENTRIES; entry++) {
    const bit = entry * SHAPE_BITS
    const address = table + (bit >> 3)
    store<u16>(address, load<u16>(address) | (tableShape(entry) << (bit & 7)))
  }
}
