// Writes the two payloads of an FSE block. A decoder reads them backwards, so each list is written from last to first.
import { output } from '../matching/output'
import { flushBits, pushBits } from './bit-writer'
import {
  block,
  LITERALS,
  TRIPLE_D,
  TRIPLE_D_SYMBOL,
  TRIPLE_L,
  TRIPLE_L_SYMBOL,
  TRIPLE_M,
  TRIPLE_M_SYMBOL,
  TRIPLE_SIZE,
} from './block-lists'
import { nextState, widthFor } from './encoding-rules'
import {
  D_BASES,
  D_STATES,
  L_BASES,
  L_EXTRA_BITS,
  L_STATES,
  LITERAL_LANES,
  LITERAL_STATES,
  M_BASES,
  M_EXTRA_BITS,
  M_STATES,
  TRIPLE_PAYLOAD_PADDING,
} from './format'
import { FIRST_D, FIRST_L, FIRST_LITERAL, FIRST_M } from './symbols'

/** What the header must say of the payload that was written last. */
export namespace payload {
  export let size: u64 = 0
  /** The unused bits of its last byte. */
  export let pad: u64 = 0
  /** The states that a decoder starts in, 10 bits each. */
  export let states: u64 = 0
}

function finishPayload(cursor: usize, pending: u64): void {
  if (pending != 0) cursor++
  payload.size = cursor - output.cursor
  payload.pad = (0 - pending) & 7
  output.cursor = cursor
}

export function writeLiteralPayload(): void {
  let cursor = output.cursor
  let bits: u64 = 0
  let pending: u64 = 0
  let state0: u64 = LITERAL_STATES
  let state1 = state0
  let state2 = state0
  let state3 = state0
  for (let index = block.literalCount; index > 0;) {
    index -= LITERAL_LANES

    let literal: u32 = load<u8>(index, LITERALS + 3)
    let width = inline.always(widthFor(FIRST_LITERAL, literal, state3))
    bits = pushBits(bits, state3, width)
    state3 = inline.always(nextState(FIRST_LITERAL, literal, state3, width))
    pending += width

    literal = load<u8>(index, LITERALS + 2)
    width = inline.always(widthFor(FIRST_LITERAL, literal, state2))
    bits = pushBits(bits, state2, width)
    state2 = inline.always(nextState(FIRST_LITERAL, literal, state2, width))
    pending += width

    literal = load<u8>(index, LITERALS + 1)
    width = inline.always(widthFor(FIRST_LITERAL, literal, state1))
    bits = pushBits(bits, state1, width)
    state1 = inline.always(nextState(FIRST_LITERAL, literal, state1, width))
    pending += width

    literal = load<u8>(index, LITERALS)
    width = inline.always(widthFor(FIRST_LITERAL, literal, state0))
    bits = pushBits(bits, state0, width)
    state0 = inline.always(nextState(FIRST_LITERAL, literal, state0, width))
    pending += width

    cursor = inline.always(flushBits(cursor, bits, pending))
    pending &= 7
  }
  finishPayload(cursor, pending)
  const zero: u64 = LITERAL_STATES
  payload.states = (state0 - zero) | ((state1 - zero) << 10) | ((state2 - zero) << 20) | ((state3 - zero) << 30)
}

/** One flush is enough for a triple: 7 pending bits, 54 of its own and the top bit of the last state make 62. */
export function writeTriplePayload(): void {
  store<u64>(output.cursor, 0)
  let cursor = output.cursor + TRIPLE_PAYLOAD_PADDING
  let bits: u64 = 0
  let pending: u64 = 0
  let lState: u64 = L_STATES
  let mState: u64 = M_STATES
  let dState: u64 = D_STATES
  for (let triple = block.triplesEnd; triple > 0;) {
    triple -= TRIPLE_SIZE

    let symbol: u32 = load<u8>(triple, TRIPLE_D_SYMBOL)
    let width: u64 = symbol / 4
    bits = pushBits(bits, load<u32>(triple, TRIPLE_D) - load<u32>(symbol * 4, D_BASES), width)
    pending += width
    width = inline.always(widthFor(FIRST_D, symbol, dState))
    bits = pushBits(bits, dState, width)
    dState = inline.always(nextState(FIRST_D, symbol, dState, width))
    pending += width

    symbol = load<u8>(triple, TRIPLE_M_SYMBOL)
    width = load<u8>(symbol, M_EXTRA_BITS)
    bits = pushBits(bits, <u32>load<u16>(triple, TRIPLE_M) - load<u32>(symbol * 4, M_BASES), width)
    pending += width
    width = inline.always(widthFor(FIRST_M, symbol, mState))
    bits = pushBits(bits, mState, width)
    mState = inline.always(nextState(FIRST_M, symbol, mState, width))
    pending += width

    symbol = load<u8>(triple, TRIPLE_L_SYMBOL)
    width = load<u8>(symbol, L_EXTRA_BITS)
    bits = pushBits(bits, <u32>load<u16>(triple, TRIPLE_L) - load<u32>(symbol * 4, L_BASES), width)
    pending += width
    width = inline.always(widthFor(FIRST_L, symbol, lState))
    bits = pushBits(bits, lState, width)
    lState = inline.always(nextState(FIRST_L, symbol, lState, width))
    pending += width

    cursor = inline.always(flushBits(cursor, bits, pending))
    pending &= 7
  }
  finishPayload(cursor, pending)
  payload.states = (lState - L_STATES) | ((mState - M_STATES) << 10) | ((dState - D_STATES) << 20)
}
