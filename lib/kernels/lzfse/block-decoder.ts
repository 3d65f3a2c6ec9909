// An FSE block in three passes: its literals, its triples, and then the copies that they ask for.
import { Copy, COPY_OVERRUN } from '../copy'
import { output, Status } from '../decoding'
import { Bits, firstCursor, isBelow, isPadded } from './bit-reader'
import { Damage } from './damage'
import {
  buildLiteralTable,
  buildValueTable,
  hasSymbol,
  LITERAL_ENTRY_SHIFT,
  LiteralEntry,
  VALUE_ENTRY_SHIFT,
  ValueEntry,
} from './decoding-tables'
import {
  D_BASES,
  D_EXTRA_BITS,
  D_STATE_BITS,
  D_STATES,
  D_SYMBOLS,
  L_BASES,
  L_EXTRA_BITS,
  L_STATE_BITS,
  L_STATES,
  L_SYMBOLS,
  M_BASES,
  M_EXTRA_BITS,
  M_STATE_BITS,
  M_STATES,
  M_SYMBOLS,
  LITERAL_LANES,
  LITERAL_STATE_BITS,
  LITERAL_STATES,
  LITERAL_SYMBOLS,
  MAX_LITERALS,
  MAX_TRIPLES,
} from './format'
import {
  D_FREQUENCIES,
  header,
  L_FREQUENCIES,
  LITERAL_FREQUENCIES,
  M_FREQUENCIES,
  STARTING_LITERAL_STATES,
} from './header-reader'

const LITERAL_TABLE = memory.data(LITERAL_STATES << LITERAL_ENTRY_SHIFT, 16)
const L_TABLE = memory.data(L_STATES << VALUE_ENTRY_SHIFT, 16)
const M_TABLE = memory.data(M_STATES << VALUE_ENTRY_SHIFT, 16)
const D_TABLE = memory.data(D_STATES << VALUE_ENTRY_SHIFT, 16)
const LITERALS = memory.data(MAX_LITERALS + <u32>COPY_OVERRUN, 16)

/** A triple has a slot in each of two lists: L and M in one, so that vectors can add them up, and D in the other. */
const SLOT: u32 = 4
const LENGTHS = memory.data(MAX_TRIPLES * SLOT + <u32>sizeof<v128>(), 16)
const MATCH_LENGTHS = LENGTHS + 2
const DISTANCES = memory.data(MAX_TRIPLES * SLOT, 16)

/** The longest payload that a block can read. */
export const MAX_LITERAL_PAYLOAD: u32 = (MAX_LITERALS * LITERAL_STATE_BITS) / 8 + 1
export const MAX_TRIPLE_PAYLOAD: u32 = (MAX_TRIPLES * 54) / 8 + 1

let nextLiteral: usize = 0
let nextSlot: usize = 0
let previousDistance: usize = 0

// Neither decoding loop watches its cursor. The most that it can read fits in the margin below the input, and a block
// that took bits from outside its payload is refused before any of it is output.
//
// Both load something from each state's entry as soon as they reach the state, a turn before it is needed. V8 puts
// arithmetic off until its result is used, and runs out of registers if all the states wait for the end of the loop.

export function decodeLiterals(payload: usize, size: usize): Damage {
  if (!isPadded(payload, size, header.literalPad)) return Damage.Padding
  if (header.literalCount == 0) return Damage.None
  const firstUnused = buildLiteralTable(LITERAL_TABLE, LITERAL_FREQUENCIES, LITERAL_SYMBOLS, LITERAL_STATE_BITS)
  let state0 = LiteralEntry.at(LITERAL_TABLE, load<u16>(STARTING_LITERAL_STATES, 0))
  let state1 = LiteralEntry.at(LITERAL_TABLE, load<u16>(STARTING_LITERAL_STATES, 2))
  let state2 = LiteralEntry.at(LITERAL_TABLE, load<u16>(STARTING_LITERAL_STATES, 4))
  let state3 = LiteralEntry.at(LITERAL_TABLE, load<u16>(STARTING_LITERAL_STATES, 6))
  let cursor = firstCursor(payload, size, header.literalPad)
  store<u8>(LITERALS, state0.symbol, 0)
  store<u8>(LITERALS, state1.symbol, 1)
  store<u8>(LITERALS, state2.symbol, 2)
  store<u8>(LITERALS, state3.symbol, 3)
  const end = LITERALS + header.literalCount
  for (let to = LITERALS; to < end; to += LITERAL_LANES) {
    const ring = Bits.ring(cursor, LITERAL_ENTRY_SHIFT)

    cursor -= state0.stateBits
    state0 = state0.next(rotr<u64>(ring, cursor))
    store<u8>(to, state0.symbol, LITERAL_LANES + 0)

    cursor -= state1.stateBits
    state1 = state1.next(rotr<u64>(ring, cursor))
    store<u8>(to, state1.symbol, LITERAL_LANES + 1)

    cursor -= state2.stateBits
    state2 = state2.next(rotr<u64>(ring, cursor))
    store<u8>(to, state2.symbol, LITERAL_LANES + 2)

    cursor -= state3.stateBits
    state3 = state3.next(rotr<u64>(ring, cursor))
    store<u8>(to, state3.symbol, LITERAL_LANES + 3)
  }
  if (isBelow(cursor, payload)) return Damage.PayloadTooShort
  const isSound =
    hasSymbol(state0, firstUnused) &&
    hasSymbol(state1, firstUnused) &&
    hasSymbol(state2, firstUnused) &&
    hasSymbol(state3, firstUnused)
  return isSound ? Damage.None : Damage.UnusedState
}

export function decodeTriples(payload: usize, size: usize): Damage {
  if (!isPadded(payload, size, header.triplePad)) return Damage.Padding
  const lUnused = buildValueTable(L_TABLE, L_FREQUENCIES, L_SYMBOLS, L_STATE_BITS, L_EXTRA_BITS, L_BASES)
  const mUnused = buildValueTable(M_TABLE, M_FREQUENCIES, M_SYMBOLS, M_STATE_BITS, M_EXTRA_BITS, M_BASES)
  const dUnused = buildValueTable(D_TABLE, D_FREQUENCIES, D_SYMBOLS, D_STATE_BITS, D_EXTRA_BITS, D_BASES)
  let l = ValueEntry.at(L_TABLE, header.lState)
  let m = ValueEntry.at(M_TABLE, header.mState)
  let d = ValueEntry.at(D_TABLE, header.dState)
  let cursor = firstCursor(payload, size, header.triplePad)
  let tripleBits = <u32>l.totalBits + m.totalBits + d.totalBits
  const end = header.tripleCount * SLOT
  for (let slot: usize = 0; slot < end; slot += SLOT) {
    let window = Bits.window(cursor)
    cursor -= tripleBits

    window = rotl<u64>(window, l.stateRotation)
    let next = l.next(window)
    tripleBits = next.totalBits
    window = rotl<u64>(window, l.extraRotation)
    store<u16>(slot, l.value(window), LENGTHS)
    l = next

    window = rotl<u64>(window, m.stateRotation)
    next = m.next(window)
    tripleBits += next.totalBits
    window = rotl<u64>(window, m.extraRotation)
    store<u16>(slot, m.value(window), MATCH_LENGTHS)
    m = next

    window = rotl<u64>(window, d.stateRotation)
    next = d.next(window)
    tripleBits += next.totalBits
    window = rotl<u64>(window, d.extraRotation)
    store<u32>(slot, d.value(window), DISTANCES)
    d = next
  }
  if (isBelow(cursor, payload)) return Damage.PayloadTooShort
  if (end > 0 && !(hasSymbol(l, lUnused) && hasSymbol(m, mUnused) && hasSymbol(d, dUnused))) return Damage.UnusedState
  nextLiteral = LITERALS
  nextSlot = previousDistance = 0
  return checkLengths(end)
}

/** What lets `runTriples` copy literals with no check. */
function checkLengths(end: usize): Damage {
  v128.store(end, i32x4.splat(0), LENGTHS)
  let literals = i32x4.splat(0)
  let bytes = i32x4.splat(0)
  for (let slot: usize = 0; slot < end; slot += sizeof<v128>()) {
    const lengths = v128.load(slot, LENGTHS)
    literals = i32x4.add(literals, v128.and(lengths, i32x4.splat(0xffff)))
    bytes = i32x4.add(bytes, i32x4.extadd_pairwise_i16x8_s(lengths))
  }
  if (sumOfLanes(literals) > header.literalCount) return Damage.TooFewLiterals
  return sumOfLanes(bytes) == header.rawSize ? Damage.None : Damage.RawSize
}

function sumOfLanes(lanes: v128): u32 {
  return (
    i32x4.extract_lane(lanes, 0) +
    i32x4.extract_lane(lanes, 1) +
    i32x4.extract_lane(lanes, 2) +
    i32x4.extract_lane(lanes, 3)
  )
}

/** Stops between two triples when the output is full, and goes on from there. */
export function runTriples(): Status {
  let to = output.cursor
  let literal = nextLiteral
  let slot = nextSlot
  let distance = previousDistance
  const end = header.tripleCount * SLOT
  const limit = output.limit
  if (to >= limit) return Status.OutputFull
  while (slot < end) {
    const literalCount = <usize>load<u16>(slot, LENGTHS)
    Copy.literals(to, literal, literalCount)
    to += literalCount
    literal += literalCount
    const matchLength = <usize>load<u16>(slot, MATCH_LENGTHS)
    const newDistance = <usize>load<u32>(slot, DISTANCES)
    distance = select(newDistance, distance, newDistance)
    if (distance - 1 >= to - output.start) return <Status>Damage.Distance
    Copy.match(to, distance, matchLength)
    to += matchLength
    slot += SLOT
    if (to >= limit) break
  }
  output.cursor = to
  nextLiteral = literal
  nextSlot = slot
  previousDistance = distance
  return slot < end ? Status.OutputFull : Status.Done
}
