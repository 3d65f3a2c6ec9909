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
export const GROUP: u32 = 8
/** A row has a u32 for each position of the span, and four more that lead nowhere, for a parse that looks ahead. */
export const ROW_SIZE: u32 = (SPAN + 16) * 4
export const LINKS = memory.data(MAX_TABLES * ROW_SIZE, 64)

/** Odd, and with well mixed bits at its low end too, since short hashed lengths use only those. */
const MULTIPLIER: u64 = 0xcf1bbcdc_9e3779b1
/** The bits of a hash from here up, and below those that choose the slot, are its tag. */
const TAG_SHIFT: u64 = 14

let slotBits: u32 = 0
/** Leaves the bits of a hash that choose its slot. */
export let slotShift: u64 = 0

/** Empties the first `tables` tables, and sizes them for the window. */
export function clearTables(tables: u32, maxSlotBits: u32): void {
  slotBits = min(34 - clz(piece.end - FIRST), maxSlotBits)
  slotShift = 64 - slotBits
  memory.fill(SLOTS, 0, (tables * 4) << slotBits)
}

/** Fills a table's row with the links of at most SPAN positions. `hashedLength` is 3 to 8, or 16. */
export function linkPositions(table: u32, hashedLength: u32, start: u32, end: u32): void {
  const row = table * ROW_SIZE
  const slots: u32 = (table * 4) << slotBits
  if (hashedLength > 8) linkWide(row, slots, start, end)
  else linkNarrow(row, slots, multiplierFor(hashedLength), slotShift, start, end)
  endRow(row + (end - start) * 4)
}

/** Writes the links that lead nowhere. */
export function endRow(offset: u32): void {
  v128.store(offset, i32x4.splat(-1), LINKS)
}

/** Enters the `length` positions before `end` in a table, or as many as there are. This spoils its row. */
export function enterHistory(table: u32, hashedLength: u32, end: u32, length: u32): void {
  for (let start = end - (min(length, end - FIRST) & -GROUP); start < end; start += SPAN) {
    linkPositions(table, hashedLength, start, min(start + SPAN, end))
  }
}

/** Enters only every fourth position, in the first table. A match then shows up three bytes late at worst. */
export function skimHistory(hashedLength: u32, end: u32, length: u32): void {
  const multiplier = multiplierFor(hashedLength)
  const shift = slotShift
  for (let position = end - (min(length, end - FIRST) & -16); position < end; position += 16) {
    inline.always(exchange(0, shift, load<u64>(position, WINDOW + 0) * multiplier, position + 0))
    inline.always(exchange(0, shift, load<u64>(position, WINDOW + 4) * multiplier, position + 4))
    inline.always(exchange(0, shift, load<u64>(position, WINDOW + 8) * multiplier, position + 8))
    inline.always(exchange(0, shift, load<u64>(position, WINDOW + 12) * multiplier, position + 12))
  }
}

/** A multiplier that is shifted left ignores the last bytes of its word. */
export function multiplierFor(hashedLength: u32): u64 {
  return MULTIPLIER << (64 - 8 * hashedLength)
}

/** Puts a position in the slot that the top bits of its hash choose, and returns its link. */
function exchange(slots: u32, shift: u64, hash: u64, position: u32): u32 {
  const slot = slots + <u32>(hash >> shift) * 4
  const entry = <u32>(hash >> TAG_SHIFT) + position
  const old = load<u32>(slot, SLOTS)
  store<u32>(slot, entry, SLOTS)
  return entry - old
}

/** Links GROUP positions. `row` and `slots` are offsets into LINKS and SLOTS. */
export function linkGroup(row: u32, slots: u32, multiplier: u64, shift: u64, position: u32): void {
  store<u32>(
    row,
    inline.always(exchange(slots, shift, load<u64>(position, WINDOW + 0) * multiplier, position + 0)),
    LINKS + 0,
  )
  store<u32>(
    row,
    inline.always(exchange(slots, shift, load<u64>(position, WINDOW + 1) * multiplier, position + 1)),
    LINKS + 4,
  )
  store<u32>(
    row,
    inline.always(exchange(slots, shift, load<u64>(position, WINDOW + 2) * multiplier, position + 2)),
    LINKS + 8,
  )
  store<u32>(
    row,
    inline.always(exchange(slots, shift, load<u64>(position, WINDOW + 3) * multiplier, position + 3)),
    LINKS + 12,
  )
  store<u32>(
    row,
    inline.always(exchange(slots, shift, load<u64>(position, WINDOW + 4) * multiplier, position + 4)),
    LINKS + 16,
  )
  store<u32>(
    row,
    inline.always(exchange(slots, shift, load<u64>(position, WINDOW + 5) * multiplier, position + 5)),
    LINKS + 20,
  )
  store<u32>(
    row,
    inline.always(exchange(slots, shift, load<u64>(position, WINDOW + 6) * multiplier, position + 6)),
    LINKS + 24,
  )
  store<u32>(
    row,
    inline.always(exchange(slots, shift, load<u64>(position, WINDOW + 7) * multiplier, position + 7)),
    LINKS + 28,
  )
}

function linkNarrow(row: u32, slots: u32, multiplier: u64, shift: u64, position: u32, end: u32): void {
  for (; position < end; position += GROUP, row += GROUP * 4) {
    inline.always(linkGroup(row, slots, multiplier, shift, position))
  }
}

/** Hashes 16 bytes. */
function linkWide(row: u32, slots: u32, position: u32, end: u32): void {
  const shift: u64 = slotShift
  for (; position < end; position++, row += 4) {
    const hash = (rotl(load<u64>(position, WINDOW) * MULTIPLIER, 32) + load<u64>(position, WINDOW + 8)) * MULTIPLIER
    store<u32>(row, inline.always(exchange(slots, shift, hash, position)), LINKS)
  }
}

/** A distance that is safe to try, from 1 to `reach`: the link if it is one. */
export function distanceWithin(link: u32, reach: u32): u32 {
  return select(link, reach, link - 1 < reach)
}
