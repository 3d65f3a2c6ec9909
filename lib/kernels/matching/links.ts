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
const GROUP: u32 = 8
/** A row has a u32 for each position of the span, and four more that lead nowhere, for a parse that looks ahead. */
export const ROW_SIZE: u32 = (SPAN + 16) * 4
export const LINKS = memory.data(MAX_TABLES * ROW_SIZE, 64)
/** For each position, the offset of its slot. */
const SLOT_OFFSETS = memory.data(SPAN * 4, 64)

/** Hashes that differ make a link at least this many bits wide. */
const TAG_SHIFT: u32 = 18

// V8 builds a vector constant anew in every turn of a loop, but keeps one from memory in a register.
const FOUR_WORDS = memory.data<u8>([0, 1, 2, 3, 1, 2, 3, 4, 2, 3, 4, 5, 3, 4, 5, 6], 16)
const FOURS = memory.data<u32>([4, 4, 4, 4], 16)
const VECTORS = memory.data(48, 16)

let slotBits: u32 = 0

/** Empties the first `tables` tables, and sizes them for the window. */
export function clearTables(tables: u32, mostSlotBits: u32): void {
  slotBits = min(34 - clz(piece.end - FIRST), mostSlotBits)
  memory.fill(SLOTS, 0, (tables * 4) << slotBits)
}

/** Enters up to `length` positions before `end` in a table. */
export function linkHistory(table: u32, hashedLength: u32, end: u32, length: u32): void {
  for (let start = end - (min(length, end - FIRST) & -GROUP); start < end; start += SPAN) {
    linkPositions(table, hashedLength, start, min(start + SPAN, end))
  }
}

/** Fills a table's row with the links of at most SPAN positions. */
export function linkPositions(table: u32, hashedLength: u32, start: u32, end: u32): void {
  const row = LINKS + table * ROW_SIZE
  const size = ((end - start + GROUP - 1) & -GROUP) * 4
  // A multiplier that is shifted left ignores the last bytes of its word.
  v128.store(VECTORS, i32x4.splat(0x9e3779b1 << (hashedLength == 3 ? 8 : 0)))
  v128.store(VECTORS, i32x4.splat(hashedLength <= 4 ? 0 : 0x85ebca77 << (64 - 8 * min(hashedLength, 8))), 16)
  v128.store(VECTORS, i32x4.splat((table * 4) << slotBits), 32)
  hashPositions(row, size, start, hashedLength)
  exchangeEntries(row, size)
  v128.store(row + size, i32x4.splat(-1))
}

/** The u32 at each of four neighbouring positions. */
function wordsAt(position: u32, pattern: v128): v128 {
  return i8x16.swizzle(v128.load(position, WINDOW), pattern)
}

/** Chooses the slot of each position, and leaves its entry in the row. */
function hashPositions(row: usize, size: u32, position: u32, hashedLength: u32): void {
  const pattern = v128.load(FOUR_WORDS)
  const fours = v128.load(FOURS)
  const firstMultiplier = v128.load(VECTORS)
  const secondMultiplier = v128.load(VECTORS, 16)
  const firstSlot = v128.load(VECTORS, 32)
  const shift = 32 - slotBits
  let positions = i32x4.add(i32x4.splat(position), i32x4(0, 1, 2, 3))
  let words = inline.always(wordsAt(position, pattern))
  for (let offset: u32 = 0; offset < size; offset += 16, position += 4) {
    const nextWords = inline.always(wordsAt(position + 4, pattern))
    let hashes = i32x4.add(i32x4.mul(words, firstMultiplier), i32x4.mul(nextWords, secondMultiplier))
    if (hashedLength > 8) hashes = inline.always(hashRest(hashes, position, hashedLength, pattern, firstMultiplier))
    v128.store(offset, i32x4.add(firstSlot, i32x4.shl(i32x4.shr_u(hashes, shift), 2)), SLOT_OFFSETS)
    v128.store(row + offset, i32x4.add(i32x4.shl(hashes, TAG_SHIFT), positions))
    positions = i32x4.add(positions, fours)
    words = nextWords
  }
}

/** Takes in the words after the first two. */
function hashRest(hashes: v128, position: u32, hashedLength: u32, pattern: v128, multiplier: v128): v128 {
  for (let offset: u32 = 8; offset < hashedLength; offset += 4) {
    hashes = i32x4.mul(i32x4.add(hashes, inline.always(wordsAt(position + offset, pattern))), multiplier)
  }
  return hashes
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
