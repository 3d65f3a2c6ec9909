// An FSE block in three passes: its literals, its triples, and then the copies that they ask for.
import { Copy, COPY_OVERRUN } from '../copy'
import { output, Status } from '../decoding'
import { Bits, firstCursor, isPadded } from './bit-reader'
import { Damage } from './damage'
import {
  buildLiteralTable,
  buildValueTable,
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

@unmanaged
class Triple {
  literalCount: u16
  matchLength: u16
  distance: u32
}
const TRIPLE_SIZE: u32 = 8

const LITERAL_TABLE = memory.data(LITERAL_STATES << LITERAL_ENTRY_SHIFT, 16)
const L_TABLE = memory.data(L_STATES << VALUE_ENTRY_SHIFT, 16)
const M_TABLE = memory.data(M_STATES << VALUE_ENTRY_SHIFT, 16)
const D_TABLE = memory.data(D_STATES << VALUE_ENTRY_SHIFT, 16)
const LITERALS = memory.data(MAX_LITERALS + <u32>COPY_OVERRUN, 16)
const TRIPLES = memory.data(MAX_TRIPLES * TRIPLE_SIZE, 16)

/** The most payload that a block can read. */
export const MAX_LITERAL_PAYLOAD: u32 = (MAX_LITERALS * LITERAL_STATE_BITS) / 8 + 1
export const MAX_TRIPLE_PAYLOAD: u32 = (MAX_TRIPLES * 54) / 8 + 1

let nextLiteral: usize = 0
let nextTriple: usize = 0

export function decodeLiterals(payload: usize, size: usize): Damage {
  if (!isPadded(payload, size, header.literalPad)) return Damage.Padding
  if (header.literalCount == 0) return Damage.None
  const firstUnused = buildLiteralTable(LITERAL_TABLE, LITERAL_FREQUENCIES, LITERAL_SYMBOLS, LITERAL_STATE_BITS)
  let state0 = (<u32>load<u16>(STARTING_LITERAL_STATES, 0)) << LITERAL_ENTRY_SHIFT
  let state1 = (<u32>load<u16>(STARTING_LITERAL_STATES, 2)) << LITERAL_ENTRY_SHIFT
  let state2 = (<u32>load<u16>(STARTING_LITERAL_STATES, 4)) << LITERAL_ENTRY_SHIFT
  let state3 = (<u32>load<u16>(STARTING_LITERAL_STATES, 6)) << LITERAL_ENTRY_SHIFT
  let cursor = firstCursor(payload, size, header.literalPad)
  const end = LITERALS + header.literalCount
  for (let to = LITERALS; to < end; to += LITERAL_LANES) {
    let window = rotl(Bits.window(cursor), LITERAL_ENTRY_SHIFT)
    let entry = changetype<LiteralEntry>(LITERAL_TABLE + state0)
    let bits = <u32>entry.stateBits
    store<u8>(to, entry.symbol, 0)
    cursor -= bits
    window = rotl<u64>(window, bits)
    state0 = ((<u32>window) & entry.stateMask) + entry.stateBase

    entry = changetype<LiteralEntry>(LITERAL_TABLE + state1)
    bits = entry.stateBits
    store<u8>(to, entry.symbol, 1)
    cursor -= bits
    window = rotl<u64>(window, bits)
    state1 = ((<u32>window) & entry.stateMask) + entry.stateBase

    entry = changetype<LiteralEntry>(LITERAL_TABLE + state2)
    bits = entry.stateBits
    store<u8>(to, entry.symbol, 2)
    cursor -= bits
    window = rotl<u64>(window, bits)
    state2 = ((<u32>window) & entry.stateMask) + entry.stateBase

    entry = changetype<LiteralEntry>(LITERAL_TABLE + state3)
    bits = entry.stateBits
    store<u8>(to, entry.symbol, 3)
    cursor -= bits
    window = rotl<u64>(window, bits)
    state3 = ((<u32>window) & entry.stateMask) + entry.stateBase
    if (cursor < payload * 8) return Damage.PayloadTooShort
  }
  return max(max(state0, state1), max(state2, state3)) < firstUnused ? Damage.None : Damage.UnusedState
}

export function decodeTriples(payload: usize, size: usize): Damage {
  if (!isPadded(payload, size, header.triplePad)) return Damage.Padding
  const lUnused = buildValueTable(L_TABLE, L_FREQUENCIES, L_SYMBOLS, L_STATE_BITS, L_EXTRA_BITS, L_BASES)
  const mUnused = buildValueTable(M_TABLE, M_FREQUENCIES, M_SYMBOLS, M_STATE_BITS, M_EXTRA_BITS, M_BASES)
  const dUnused = buildValueTable(D_TABLE, D_FREQUENCIES, D_SYMBOLS, D_STATE_BITS, D_EXTRA_BITS, D_BASES)
  let lState = header.lState << VALUE_ENTRY_SHIFT
  let mState = header.mState << VALUE_ENTRY_SHIFT
  let dState = header.dState << VALUE_ENTRY_SHIFT
  let cursor = firstCursor(payload, size, header.triplePad)
  let literalTotal: u32 = 0
  let matchTotal: u32 = 0
  let distance: u32 = 0
  const end = TRIPLES + header.tripleCount * TRIPLE_SIZE
  for (let to = TRIPLES; to < end; to += TRIPLE_SIZE) {
    const triple = changetype<Triple>(to)
    let window = Bits.window(cursor)

    let entry = changetype<ValueEntry>(L_TABLE + lState)
    cursor -= entry.totalBits
    window = rotl<u64>(window, entry.stateRotation)
    lState = ((<u32>window) & entry.stateMask) + entry.stateBase
    window = rotl<u64>(window, entry.extraRotation)
    let value = ((<u32>window) & entry.extraMask) + entry.valueBase
    triple.literalCount = <u16>value
    literalTotal += value

    entry = changetype<ValueEntry>(M_TABLE + mState)
    cursor -= entry.totalBits
    window = rotl<u64>(window, entry.stateRotation)
    mState = ((<u32>window) & entry.stateMask) + entry.stateBase
    window = rotl<u64>(window, entry.extraRotation)
    value = ((<u32>window) & entry.extraMask) + entry.valueBase
    triple.matchLength = <u16>value
    matchTotal += value

    entry = changetype<ValueEntry>(D_TABLE + dState)
    cursor -= entry.totalBits
    window = rotl<u64>(window, entry.stateRotation)
    dState = ((<u32>window) & entry.stateMask) + entry.stateBase
    window = rotl<u64>(window, entry.extraRotation)
    value = ((<u32>window) & entry.extraMask) + entry.valueBase
    distance = select(value, distance, value)
    triple.distance = distance
    if (cursor < payload * 8) return Damage.PayloadTooShort
  }
  if (header.tripleCount > 0 && (lState >= lUnused || mState >= mUnused || dState >= dUnused)) return Damage.UnusedState
  if (literalTotal > header.literalCount) return Damage.TooFewLiterals
  if (literalTotal + matchTotal != header.rawSize) return Damage.RawSize
  nextLiteral = LITERALS
  nextTriple = TRIPLES
  return Damage.None
}

export function runTriples(): Status {
  let to = output.cursor
  let literal = nextLiteral
  let from = nextTriple
  const end = TRIPLES + header.tripleCount * TRIPLE_SIZE
  for (; from < end && to < output.limit; from += TRIPLE_SIZE) {
    const triple = changetype<Triple>(from)
    const literalCount = <usize>triple.literalCount
    const matchLength = <usize>triple.matchLength
    const distance = <usize>triple.distance
    Copy.literals(to, literal, literalCount)
    to += literalCount
    literal += literalCount
    if (distance - 1 >= to - output.start) return <Status>Damage.Distance
    Copy.match(to, distance, matchLength)
    to += matchLength
  }
  output.cursor = to
  nextLiteral = literal
  nextTriple = from
  return from < end ? Status.OutputFull : Status.Done
}
