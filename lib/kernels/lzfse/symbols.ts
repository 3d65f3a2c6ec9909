// From values to symbols. The four alphabets are numbered as one, in the order of a header's frequencies, so that
// counts, frequencies, prices and encoding rules are one table each.
import { D_SYMBOLS, L_BASES, L_EXTRA_BITS, L_SYMBOLS, M_BASES, M_EXTRA_BITS, M_SYMBOLS, MAX_L, MAX_M } from './format'

export const FIRST_L: u32 = 0
export const FIRST_M: u32 = FIRST_L + L_SYMBOLS
export const FIRST_D: u32 = FIRST_M + M_SYMBOLS
export const FIRST_LITERAL: u32 = FIRST_D + D_SYMBOLS

const L_SYMBOL_OF = memory.data(MAX_L + 1)
const M_SYMBOL_OF = memory.data(MAX_M + 1)
for (let symbol: u32 = 0; symbol < L_SYMBOLS; symbol++) {
  memory.fill(L_SYMBOL_OF + load<u32>(L_BASES + symbol * 4), <u8>symbol, 1 << (<u32>load<u8>(L_EXTRA_BITS + symbol)))
  memory.fill(M_SYMBOL_OF + load<u32>(M_BASES + symbol * 4), <u8>symbol, 1 << (<u32>load<u8>(M_EXTRA_BITS + symbol)))
}

export function symbolOfL(value: u32): u32 {
  return load<u8>(value, L_SYMBOL_OF)
}

export function symbolOfM(value: u32): u32 {
  return load<u8>(value, M_SYMBOL_OF)
}

/** The symbol is the exponent of D + 4 and the two bits after its leading 1, which a float has side by side. */
export function symbolOfD(value: u32): u32 {
  return (reinterpret<u32>(<f32>(<i32>value + 4)) >> 21) - (127 + 2) * 4
}
