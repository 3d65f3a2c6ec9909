// How each symbol moves an encoder's state. Here a state is the format's state plus the number of states N, so that it
// lies in [N, 2N). LZFSE does not shuffle its states, and so a step is arithmetic and needs no table of them:
//
//   width = (state + widthBias) >> 16    write the low `width` bits of the state
//   state = (state >> width) + offset
import { ALL_SYMBOLS } from './format'
import { frequencyOf, normalise } from './normalisation'

// An i64 for each symbol, so that a 64-bit sum can take it straight from memory.
const WIDTH_BIASES = memory.data(ALL_SYMBOLS * 8, 16)
const OFFSETS = memory.data(ALL_SYMBOLS * 8, 16)

/** Makes the frequencies and the rules of one alphabet from its counts. */
export function makeRules(first: u32, symbols: u32, stateBits: u32): void {
  normalise(first, symbols, 1 << stateBits)
  let firstState: i32 = 1 << stateBits
  for (let symbol = first; symbol < first + symbols; symbol++) {
    const frequency = <i32>frequencyOf(symbol)
    // States from `frequency << width` up write `width` bits, and those below one fewer.
    const width = <i32>stateBits - (31 - clz(frequency))
    store<i64>(symbol * 8, (width << 16) - (frequency << width), WIDTH_BIASES)
    store<i64>(symbol * 8, firstState - frequency, OFFSETS)
    firstState += frequency
  }
}

/** `first` must be a constant. */
export function widthFor(first: u32, symbol: u32, state: u64): u64 {
  return (state + load<u64>(WIDTH_BIASES + first * 8 + symbol * 8)) >> 16
}

export function nextState(first: u32, symbol: u32, state: u64, width: u64): u64 {
  return (state >> width) + load<u64>(OFFSETS + first * 8 + symbol * 8)
}
