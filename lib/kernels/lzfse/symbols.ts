// From values to symbols. The four alphabets are numbered as one, in the order of a header's frequencies, so that
// counts, frequencies, prices and encoding rules are one table each.
import { D_SYMBOLS, L_EXTRA_BITS, L_SYMBOLS, M_EXTRA_BITS, M_SYMBOLS, MAX_L, MAX_M } from './format'

export const FIRST_L: u32 = 0
export const FIRST_M: u32 = FIRST_L + L_SYMBOLS
export const FIRST_D: u32 = FIRST_M + M_SYMBOLS
export const FIRST_LITERAL: u32 = FIRST_D + D_SYMBOLS

// A code is a value as it is written: 4 times its symbol in the low 16 bits, and its extra bits above them.
export const EXTRA_SHIFT: u32 = 16
export const SYMBOL_MASK: u32 = (1 << EXTRA_SHIFT) - 1

/** A u32 for each symbol of L, M and D: the number of its extra bits. */
export const EXTRA_WIDTHS = memory.data(FIRST_LITERAL * 4, 4)
const L_CODES = memory.data((MAX_L + 1) * 4, 4)
const M_CODES = memory.data((MAX_M + 1) * 4, 4)

function listCodes(codes: usize, first: u32, symbols: u32, extraBits: usize): void {
  for (let symbol = first; symbol < first + symbols; symbol++) {
    const width: u32 = load<u8>(extraBits + symbol - first)
    store<u32>(symbol * 4, width, EXTRA_WIDTHS)
    for (let extra: u32 = 0; extra < 1 << width; extra++, codes += 4) {
      store<u32>(codes, (extra << EXTRA_SHIFT) | (symbol * 4))
    }
  }
}
listCodes(L_CODES, FIRST_L, L_SYMBOLS, L_EXTRA_BITS)
listCodes(M_CODES, FIRST_M, M_SYMBOLS, M_EXTRA_BITS)
for (let symbol: u32 = 0; symbol < D_SYMBOLS; symbol++) store<u32>((FIRST_D + symbol) * 4, symbol / 4, EXTRA_WIDTHS)

export function codeOfL(value: u32): u32 {
  return load<u32>(value * 4, L_CODES)
}

export function codeOfM(value: u32): u32 {
  return load<u32>(value * 4, M_CODES)
}

/** D + 4 is a leading 1, two bits that choose among the four symbols of one width, and the extra bits. */
export function codeOfD(value: u32): u32 {
  const biased = value + 4
  const width = 29 - clz(biased)
  const leading = biased >> width
  return ((biased - (leading << width)) << EXTRA_SHIFT) + (FIRST_D + width * 4 + leading - 4) * 4
}

export function symbolOfL(value: u32): u32 {
  return (codeOfL(value) & SYMBOL_MASK) / 4 - FIRST_L
}

export function symbolOfM(value: u32): u32 {
  return (codeOfM(value) & SYMBOL_MASK) / 4 - FIRST_M
}

/** The symbol is the exponent of D + 4 and the two bits after its leading 1, which a float has side by side. */
export function symbolOfD(value: u32): u32 {
  return (reinterpret<u32>(<f32>(<i32>value + 4)) >> 21) - (127 + 2) * 4
}
