// What a group is likely to add to the output, in eighths of a byte. Its token is left out, as every group has one.
import { ALL_LITERALS, GROUP_SIZE, MAX_WIDTH, TABLE_ENTRIES, WIDTH_SHIFT } from './format'
import { SHAPE_COUNT } from './plan'
import { tableShape } from './table'

export const BYTE: u32 = 8

const COSTS = memory.data(SHAPE_COUNT, 16)
/** The costs if no shape were in the table. */
const PLAIN_COSTS = memory.data(SHAPE_COUNT, 16)
/** For each mask, the one to write: a single copied byte is not worth a mask byte, and it would break a run. */
const WORTHWHILE_MASKS = memory.data(256, 16)

/** A distance that also suits the next group saves up to the 2 bytes of a new one. By how many bytes differ there: */
const OUTLOOK_BY_COUNT = memory.data<u8>([0, 4, 7, 10, 12, 14, 15, 16, 16])
const OUTLOOKS = memory.data(256, 16)

function costInTable(shape: u32): u32 {
  return (popcnt(shape & ALL_LITERALS) + (shape >> WIDTH_SHIFT)) * BYTE
}

for (let shape: u32 = 0; shape < SHAPE_COUNT; shape++) {
  store<u8>(shape, min(costInTable(shape) + BYTE, costInTable(shape | ALL_LITERALS)), PLAIN_COSTS)
}
for (let mask: u32 = 0; mask <= ALL_LITERALS; mask++) {
  store<u8>(mask, popcnt(mask) < <u32>GROUP_SIZE - 1 ? mask : ALL_LITERALS, WORTHWHILE_MASKS)
  store<u8>(mask, load<u8>(popcnt(mask), OUTLOOK_BY_COUNT), OUTLOOKS)
}

export function costOf(shape: u32): u32 {
  return load<u8>(shape, COSTS)
}

export function outlookOf(nextMask: u32): u32 {
  return load<u8>(nextMask, OUTLOOKS)
}

export function worthwhileMask(mask: u32): u32 {
  return load<u8>(mask, WORTHWHILE_MASKS)
}

function expectInTable(shape: u32): void {
  store<u8>(shape, costInTable(shape), COSTS)
}

/** For the first block: whole copies are in nearly every table. */
export function resetCosts(): void {
  memory.copy(COSTS, PLAIN_COSTS, SHAPE_COUNT)
  for (let width: u32 = 0; width <= MAX_WIDTH; width++) expectInTable(width << WIDTH_SHIFT)
}

/** Expects the next block to have the table of the last. */
export function learnCosts(): void {
  memory.copy(COSTS, PLAIN_COSTS, SHAPE_COUNT)
  for (let entry: u32 = 0; entry < TABLE_ENTRIES; entry++) expectInTable(tableShape(entry))
}
