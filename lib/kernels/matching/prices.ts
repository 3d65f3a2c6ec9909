// What the optimal parse takes each choice to cost. A format fills these tables.
import { D_SYMBOLS, LITERAL_SYMBOLS, MAX_L } from '../lzfse/format'
import { symbolOfD } from '../lzfse/symbols'

/** The price of one bit. */
export const BIT: u32 = 32
/** A match of this length is taken without a look at the alternatives. */
export const LONG_MATCH: u32 = 96

// A u32 each.
export const LITERAL_PRICES = memory.data(LITERAL_SYMBOLS * 4, 4)
/** By the number of literals before a match, on top of their own prices. */
export const RUN_PRICES = memory.data((MAX_L + 1) * 4, 4)
export const LENGTH_PRICES = memory.data((LONG_MATCH + 1) * 4, 4)
/** By LZFSE's symbol of the distance, whose steps suit LZVN too. The first is for the previous distance. */
export const DISTANCE_PRICES = memory.data(D_SYMBOLS * 4, 4)

export function literalPrice(literal: u32): u32 {
  return load<u32>(literal * 4, LITERAL_PRICES)
}

export function runPrice(run: u32): u32 {
  return load<u32>(min(run, MAX_L) * 4, RUN_PRICES)
}

export function lengthPrice(length: u32): u32 {
  return load<u32>(length * 4, LENGTH_PRICES)
}

/** `distance` is 0 for the previous one. */
export function distancePrice(distance: u32): u32 {
  return load<u32>(inline.always(symbolOfD(distance)) * 4, DISTANCE_PRICES)
}
