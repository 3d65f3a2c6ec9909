// Writes the two payloads of an FSE block. A decoder reads them backwards, so each list is written from last to first.
import { output } from '../matching/output'
import { flushBits, pushBits } from './bit-writer'
import { block, LITERALS, TRIPLE_D, TRIPLE_L, TRIPLE_M, TRIPLE_SIZE } from './block-lists'
import { nextState, widthFor } from './encoding-rules'
import { D_STATES, L_STATES, LITERAL_LANES, LITERAL_STATES, M_STATES, TRIPLE_PAYLOAD_PADDING } from './format'
import { EXTRA_SHIFT, EXTRA_WIDTHS, FIRST_LITERAL } from './symbols'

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
  let state0: u32 = LITERAL_STATES
  let state1 = state0
  let state2 = state0
  let state3 = state0
  for (let index = block.literalCount; index > 0;) {
    index -= LITERAL_LANES

    let symbol = (FIRST_LITERAL + load<u8>(index, LITERALS + 3)) * 4
    let width = inline.always(widthFor(symbol, state3))
    bits = pushBits(bits, state3, width)
    state3 = inline.always(nextState(symbol, state3, width))
    pending += width

    symbol = (FIRST_LITERAL + load<u8>(index, LITERALS + 2)) * 4
    width = inline.always(widthFor(symbol, state2))
    bits = pushBits(bits, state2, width)
    state2 = inline.always(nextState(symbol, state2, width))
    pending += width

    symbol = (FIRST_LITERAL + load<u8>(index, LITERALS + 1)) * 4
    width = inline.always(widthFor(symbol, state1))
    bits = pushBits(bits, state1, width)
    state1 = inline.always(nextState(symbol, state1, width))
    pending += width

    symbol = (FIRST_LITERAL + load<u8>(index, LITERALS)) * 4
    width = inline.always(widthFor(symbol, state0))
    bits = pushBits(bits, state0, width)
    state0 = inline.always(nextState(symbol, state0, width))
    pending += width

    cursor = inline.always(flushBits(cursor, bits, pending))
    pending &= 7
  }
  finishPayload(cursor, pending)
  const zero: u64 = LITERAL_STATES
  payload.states = (state0 - zero) | ((state1 - zero) << 10) | ((state2 - zero) << 20) | ((state3 - zero) << 30)
}

/**
 * One flush is enough for a triple: 7 pending bits, 54 of its own and the top bit of the last state make 62. It
 * overwrites the other two stores, which make V8 finish each value before it loads the next and runs out of registers.
 */
export function writeTriplePayload(): void {
  store<u64>(output.cursor, 0)
  let cursor = output.cursor + TRIPLE_PAYLOAD_PADDING
  let bits: u64 = 0
  let pending: u64 = 0
  let lState = L_STATES
  let mState = M_STATES
  let dState = D_STATES
  for (let triple = block.triplesEnd; triple > 0;) {
    triple -= TRIPLE_SIZE

    let symbol: u32 = load<u16>(triple, TRIPLE_D)
    let extraWidth = load<u32>(symbol, EXTRA_WIDTHS)
    let width = inline.always(widthFor(symbol, dState))
    bits = pushBits(bits, (dState << extraWidth) | load<u16>(triple, TRIPLE_D + EXTRA_SHIFT / 8), extraWidth + width)
    dState = inline.always(nextState(symbol, dState, width))
    pending += extraWidth + width
    store<u64>(cursor, bits)

    symbol = load<u16>(triple, TRIPLE_M)
    extraWidth = load<u32>(symbol, EXTRA_WIDTHS)
    width = inline.always(widthFor(symbol, mState))
    bits = pushBits(bits, (mState << extraWidth) | load<u16>(triple, TRIPLE_M + EXTRA_SHIFT / 8), extraWidth + width)
    mState = inline.always(nextState(symbol, mState, width))
    pending += extraWidth + width
    store<u64>(cursor, bits)

    symbol = load<u16>(triple, TRIPLE_L)
    extraWidth = load<u32>(symbol, EXTRA_WIDTHS)
    width = inline.always(widthFor(symbol, lState))
    bits = pushBits(bits, (lState << extraWidth) | load<u16>(triple, TRIPLE_L + EXTRA_SHIFT / 8), extraWidth + width)
    lState = inline.always(nextState(symbol, lState, width))
    pending += extraWidth + width

    cursor = inline.always(flushBits(cursor, bits, pending))
    pending &= 7
  }
  finishPayload(cursor, pending)
  payload.states = (lState - L_STATES) | ((mState - M_STATES) << 10) | ((dState - D_STATES) << 20)
}
