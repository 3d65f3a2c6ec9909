// The match finder of every level. A table hashes a fixed number of bytes, and links each position of a span to the
// nearest one before it that starts with the same bytes. No branch depends on the data, so linking every position costs
// less than choosing which to link.
//
// A slot holds a position plus the bits of its hash that did not choose the slot, and a link is the slot's new content
// less its old. That is the distance if the hashes agree, and otherwise almost surely too large to be one. So a link is
// only a hint, which a parse checks against the window.
import { SPAN } from './matches'
import { FIRST, piece, WINDOW } from './window'

export const MAX_TABLES: u32 = 4
const MAX_SLOT_BITS: u32 = 17
/** A u32 for each slot, table after table. Only the part in use is ever resident. */
const SLOTS = memory.data((MAX_TABLES * 4) << MAX_SLOT_BITS, 64)

/** Positions are linked in groups of this many. */
const LANES: u32 = 4
/** A row has a u32 for each position of the span, and four more that lead nowhere, for a parse that looks ahead. */
export const ROW_SIZE: u32 = (SPAN + 16) * 4
export const LINKS = memory.data(MAX_TABLES * ROW_SIZE, 64)
/** For each position, the offset of its slot. */
const SLOT_OFFSETS = memory.data(SPAN * 4, 64)

/** Hashes that differ make a link at least this many bits wide. */
const TAG_SHIFT: u32 = 18

// V8 computes a vector anew in every turn of a loop, even a constant, but one that was loaded stays in its register.
const FIRST_MULTIPLIER = memory.data(16, 16)
const SECOND_MULTIPLIER = memory.data(16, 16)
const FIRST_SLOT = memory.data(16, 16)
const STEP = memory.data(16, 16)

let slotBits: u32 = 0

/** Empties the first `tables` tables, and sizes them for the window. */
export function clearTables(tables: u32, mostSlotBits: u32): void {
  slotBits = min(34 - clz(piece.end - FIRST), mostSlotBits)
  memory.fill(SLOTS, 0, (tables * 4) << slotBits)
}

/** Fills a table's row with the links of at most SPAN positions. `hashedLength` is 3 to 8, or 16. */
export function linkPositions(table: u32, hashedLength: u32, start: u32, end: u32): void {
  const row = LINKS + table * ROW_SIZE
  const size = ((end - start + LANES - 1) & -LANES) * 4
  inline.always(hashPositions(table, hashedLength, start, size, 1))
  exchangeEntries(row, size)
  v128.store(row + size, i32x4.splat(-1))
}

/** Enters the `length` positions before `end` in a table, or as many as there are. This spoils its row. */
export function enterHistory(table: u32, hashedLength: u32, end: u32, length: u32): void {
  for (let start = end - (min(length, end - FIRST) & -LANES); start < end; start += SPAN) {
    linkPositions(table, hashedLength, start, min(start + SPAN, end))
  }
}

/** Enters only every other position, in the first table. A match then shows up a byte late at worst. */
export function skimHistory(hashedLength: u32, end: u32, length: u32): void {
  for (let start = end - (min(length, end - FIRST) & -(2 * LANES)); start < end; start += SPAN) {
    const size = min(SPAN, end - start) * 2
    inline.always(hashPositions(0, hashedLength, start, size, 2))
    exchangeEntries(LINKS, size)
  }
}

/** The u32 at each of four positions. */
function wordsAt(position: u32, stride: u32): v128 {
  const bytes = v128.load(position, WINDOW)
  return stride == 1
    ? i8x16.swizzle(bytes, i8x16(0, 1, 2, 3, 1, 2, 3, 4, 2, 3, 4, 5, 3, 4, 5, 6))
    : i8x16.swizzle(bytes, i8x16(0, 1, 2, 3, 2, 3, 4, 5, 4, 5, 6, 7, 6, 7, 8, 9))
}

/** Chooses the slots of positions `stride` apart, and puts their entries in the row. `stride` is a constant, 1 or 2. */
function hashPositions(table: u32, hashedLength: u32, position: u32, size: u32, stride: u32): void {
  // A multiplier that is shifted left ignores the last bytes of its word.
  v128.store(FIRST_MULTIPLIER, i32x4.splat(0x9e3779b1 << (32 - 8 * min(hashedLength, 4))))
  v128.store(SECOND_MULTIPLIER, i32x4.splat(hashedLength > 4 ? 0x85ebca77 << (64 - 8 * min(hashedLength, 8)) : 0))
  v128.store(FIRST_SLOT, i32x4.splat((table * 4) << slotBits))
  v128.store(STEP, i32x4.splat(LANES * stride))
  const firstMultiplier = v128.load(FIRST_MULTIPLIER)
  const secondMultiplier = v128.load(SECOND_MULTIPLIER)
  const firstSlot = v128.load(FIRST_SLOT)
  const step = v128.load(STEP)

  const row = LINKS + table * ROW_SIZE
  const shift = 32 - slotBits
  let positions = i32x4.add(i32x4.splat(position), i32x4(0, stride, 2 * stride, 3 * stride))
  for (let offset: u32 = 0; offset < size; offset += 4 * LANES, position += LANES * stride) {
    let hashes = i32x4.add(
      i32x4.mul(inline.always(wordsAt(position, stride)), firstMultiplier),
      i32x4.mul(inline.always(wordsAt(position + 4, stride)), secondMultiplier),
    )
    if (hashedLength > 8) {
      hashes = i32x4.mul(i32x4.add(hashes, inline.always(wordsAt(position + 8, stride))), firstMultiplier)
      hashes = i32x4.mul(i32x4.add(hashes, inline.always(wordsAt(position + 12, stride))), firstMultiplier)
    }
    v128.store(offset, i32x4.add(firstSlot, i32x4.shl(i32x4.shr_u(hashes, shift), 2)), SLOT_OFFSETS)
    v128.store(row + offset, i32x4.add(i32x4.shl(hashes, TAG_SHIFT), positions))
    positions = i32x4.add(positions, step)
  }
}

/** Puts an entry in its slot, and returns the link. */
function exchange(slot: u32, entry: u32): u32 {
  const old = load<u32>(slot, SLOTS)
  store<u32>(slot, entry, SLOTS)
  return entry - old
}

function exchangeEntries(row: usize, size: u32): void {
  for (let offset: u32 = 0; offset < size; offset += 16, row += 16) {
    store<u32>(row, inline.always(exchange(load<u32>(offset, SLOT_OFFSETS), load<u32>(row))))
    store<u32>(row, inline.always(exchange(load<u32>(offset, SLOT_OFFSETS + 4), load<u32>(row, 4))), 4)
    store<u32>(row, inline.always(exchange(load<u32>(offset, SLOT_OFFSETS + 8), load<u32>(row, 8))), 8)
    store<u32>(row, inline.always(exchange(load<u32>(offset, SLOT_OFFSETS + 12), load<u32>(row, 12))), 12)
  }
}

/** A distance that is safe to try, from 1 to `reach`: the link if it is one. */
export function distanceWithin(link: u32, reach: u32): u32 {
  return select(link, reach, link - 1 < reach)
}
