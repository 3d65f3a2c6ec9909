// The FSE block that is being built: its literals, its triples, and how often each symbol occurs.
import { ALL_SYMBOLS, MAX_LITERALS, MAX_TRIPLES } from './format'

export const LITERALS = memory.data(MAX_LITERALS + 64, 64)
/** A u32 for each symbol. */
export const COUNTS = memory.data(ALL_SYMBOLS * 4, 16)

// A triple has its three values, and their symbols.
export const TRIPLE_SIZE: u32 = 12
const TRIPLES = memory.data(MAX_TRIPLES * TRIPLE_SIZE, 64)
export const TRIPLE_D: usize = TRIPLES
export const TRIPLE_L: usize = TRIPLES + 4
export const TRIPLE_M: usize = TRIPLES + 6
export const TRIPLE_L_SYMBOL: usize = TRIPLES + 8
export const TRIPLE_M_SYMBOL: usize = TRIPLES + 9
export const TRIPLE_D_SYMBOL: usize = TRIPLES + 10

export namespace block {
  /** The positions that the triples cover. */
  export let start: u32 = 0
  export let end: u32 = 0
  export let literalCount: u32 = 0
  /** The offset past the last triple. */
  export let triplesEnd: u32 = 0
}

export function countOf(symbol: u32): u32 {
  return load<u32>(symbol * 4, COUNTS)
}

/** Counts a symbol of the alphabet that starts at `first`, which must be a constant. */
export function count(first: u32, symbol: u32): void {
  const address = COUNTS + first * 4 + symbol * 4
  store<u32>(address, load<u32>(address) + 1)
}
