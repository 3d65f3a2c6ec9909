// Reads the header of an FSE block, plain or packed, into `header` and FREQUENCIES.
import { Damage } from './damage'
import {
  ALL_SYMBOLS,
  D_STATES,
  D_SYMBOLS,
  FREQUENCY_BASES,
  FREQUENCY_MAX_ONES,
  FREQUENCY_OFFSET_BITS,
  FREQUENCY_PREFIX_BITS,
  L_STATES,
  L_SYMBOLS,
  LITERAL_LANES,
  LITERAL_STATES,
  LITERAL_SYMBOLS,
  M_STATES,
  M_SYMBOLS,
  MAX_LITERALS,
  MAX_TRIPLES,
  PACKED_HEADER_SIZE,
} from './format'

export namespace header {
  export let rawSize: u32 = 0
  export let literalCount: u32 = 0
  export let literalPayloadSize: u32 = 0
  export let literalPad: u32 = 0
  export let tripleCount: u32 = 0
  export let triplePayloadSize: u32 = 0
  export let triplePad: u32 = 0
  export let lState: u32 = 0
  export let mState: u32 = 0
  export let dState: u32 = 0
}

/** A u16 for each lane. */
export const STARTING_LITERAL_STATES = memory.data(2 * LITERAL_LANES, 2)

/** A u16 for each symbol. */
const FREQUENCIES = memory.data(2 * ALL_SYMBOLS, 2)
export const L_FREQUENCIES = FREQUENCIES
export const M_FREQUENCIES = L_FREQUENCIES + 2 * L_SYMBOLS
export const D_FREQUENCIES = M_FREQUENCIES + 2 * M_SYMBOLS
export const LITERAL_FREQUENCIES = D_FREQUENCIES + 2 * D_SYMBOLS

const MAX_PAD: u32 = 7

/** `bvx1`. The complete header must be at `start`. */
export function readPlainHeader(start: usize): Damage {
  header.rawSize = load<u32>(start, 4)
  header.literalCount = load<u32>(start, 12)
  header.tripleCount = load<u32>(start, 16)
  header.literalPayloadSize = load<u32>(start, 20)
  header.triplePayloadSize = load<u32>(start, 24)
  header.literalPad = -load<i32>(start, 28)
  memory.copy(STARTING_LITERAL_STATES, start + 32, 2 * LITERAL_LANES)
  header.triplePad = -load<i32>(start, 40)
  header.lState = load<u16>(start, 44)
  header.mState = load<u16>(start, 46)
  header.dState = load<u16>(start, 48)
  memory.copy(FREQUENCIES, start + 50, 2 * ALL_SYMBOLS)
  return checkHeader()
}

/** The size of a `bvx2` header, from its first PACKED_HEADER_SIZE bytes. */
export function packedHeaderSize(start: usize): usize {
  return load<u32>(start, 24)
}

/** `bvx2`. The complete header must be at `start`. */
export function readPackedHeader(start: usize): Damage {
  const a = load<u64>(start, 8)
  const b = load<u64>(start, 16)
  const c = load<u64>(start, 24)
  header.rawSize = load<u32>(start, 4)
  header.literalCount = field(a, 0, 20)
  header.literalPayloadSize = field(a, 20, 20)
  header.tripleCount = field(a, 40, 20)
  header.literalPad = MAX_PAD - field(a, 60, 3)
  for (let lane: u32 = 0; lane < LITERAL_LANES; lane++) {
    store<u16>(STARTING_LITERAL_STATES + 2 * lane, field(b, 10 * lane, 10))
  }
  header.triplePayloadSize = field(b, 40, 20)
  header.triplePad = MAX_PAD - field(b, 60, 3)
  header.lState = field(c, 32, 10)
  header.mState = field(c, 42, 10)
  header.dState = field(c, 52, 10)
  const isComplete = unpackFrequencies(start + PACKED_HEADER_SIZE, packedHeaderSize(start) - PACKED_HEADER_SIZE)
  return isComplete ? checkHeader() : Damage.HeaderSize
}

function field(word: u64, firstBit: u32, width: u32): u32 {
  return (<u32>(word >> firstBit)) & ((1 << width) - 1)
}

/** Returns whether they end in the last of the `size` bytes. Unlike a payload, they run forwards. */
function unpackFrequencies(start: usize, size: usize): bool {
  if (size == 0) {
    memory.fill(FREQUENCIES, 0, 2 * ALL_SYMBOLS)
    return true
  }
  let cursor: usize = 0
  for (let symbol: u32 = 0; symbol < ALL_SYMBOLS; symbol++) {
    const bits = load<u32>(start + (cursor >> 3)) >> (<u32>(cursor & 7))
    const ones = ctz(~bits | (1 << FREQUENCY_MAX_ONES))
    const prefixBits = <u32>load<u8>(FREQUENCY_PREFIX_BITS + ones)
    const offsetBits = <u32>load<u8>(FREQUENCY_OFFSET_BITS + ones)
    store<u16>(FREQUENCIES + 2 * symbol, field(bits, prefixBits, offsetBits) + load<u8>(FREQUENCY_BASES + ones))
    cursor += prefixBits + offsetBits
    if (cursor > 8 * size) return false
  }
  return cursor > 8 * (size - 1)
}

function checkHeader(): Damage {
  if (header.literalCount > MAX_LITERALS || header.tripleCount > MAX_TRIPLES) return Damage.Count
  if (header.literalPad > MAX_PAD || header.triplePad > MAX_PAD) return Damage.Padding
  if (header.lState >= L_STATES || header.mState >= M_STATES || header.dState >= D_STATES) return Damage.StartingState
  for (let lane: u32 = 0; lane < LITERAL_LANES; lane++) {
    if (<u32>load<u16>(STARTING_LITERAL_STATES + 2 * lane) >= LITERAL_STATES) return Damage.StartingState
  }
  const fit =
    sum(L_FREQUENCIES, L_SYMBOLS) <= L_STATES &&
    sum(M_FREQUENCIES, M_SYMBOLS) <= M_STATES &&
    sum(D_FREQUENCIES, D_SYMBOLS) <= D_STATES &&
    sum(LITERAL_FREQUENCIES, LITERAL_SYMBOLS) <= LITERAL_STATES
  return fit ? Damage.None : Damage.FrequencySum
}

function sum(frequencies: usize, symbols: u32): u32 {
  let total: u32 = 0
  for (let symbol: u32 = 0; symbol < symbols; symbol++) total += load<u16>(frequencies + 2 * symbol)
  return total
}
