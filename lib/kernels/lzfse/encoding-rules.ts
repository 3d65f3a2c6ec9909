// How each symbol moves an encoder's state. Here a state is the format's state plus the number of states N, so that it
// lies in [N, 2N). LZFSE does not shuffle its states, and so a step is arithmetic and needs no table of them:
//
//   width = (state + widthBias) >> 16    write the low `width` bits of the state
//   state = (state >> width) + offset
import { ALL_SYMBOLS } from './format'
import { frequencyOf, normalise } from './normalisation'

// An i32 for each symbol.
const WIDTH_BIASES = memory.data(ALL_SYMBOLS * 4, 16)
const OFFSETS = memory.data(ALL_SYMBOLS * 4, 16)

/** Makes the frequencies and the rules of one alphabet from its counts. */
export function makeRules(first: u32, symbols: u32, stateBits: u32): void {
  normalise(first, symbols, 1 << stateBits)
  let firstState: i32 = 1 << stateBits
  for (let symbol = first; symbol < first + symbols; symbol++) {
    const frequency = <i32>frequencyOf(symbol)
    // States from `frequency << width` up write `width` bits, and those below one fewer.
    const width = <i32>stateBits - (31 - clz(frequency))
    store<i32>(symbol * 4, (width << 16) - (frequency << width), WIDTH_BIASES)
    store<i32>(symbol * 4, firstState - frequency, OFFSETS)
    firstState += frequency
  }
}

/** `offset` is 4 times the symbol. */
export function widthFor(offset: u32, state: u32): u32 {
  return (state + load<u32>(offset, WIDTH_BIASES)) >> 16
}

export function nextState(offset: u32, state: u32, width: u32): u32 {
  return (state >> width) + load<u32>(offset, OFFSETS)
}
