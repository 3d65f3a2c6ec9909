// The FSE block that is being built: its literals, its triples, and how often each symbol occurs.
import { ALL_SYMBOLS, MAX_LITERALS, MAX_TRIPLES } from './format'
import { FIRST_LITERAL } from './symbols'

export const LITERALS = memory.data(MAX_LITERALS + 64, 64)
/** A u32 for each symbol. */
export const COUNTS = memory.data(ALL_SYMBOLS * 4, 16)

// A triple has the codes of its three values: see symbols.ts.
export const TRIPLE_SIZE: u32 = 12
const TRIPLES = memory.data(MAX_TRIPLES * TRIPLE_SIZE, 64)
export const TRIPLE_L: usize = TRIPLES
export const TRIPLE_M: usize = TRIPLES + 4
export const TRIPLE_D: usize = TRIPLES + 8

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

/** `offset` is 4 times the symbol. */
export function count(offset: u32): void {
  store<u32>(offset, load<u32>(offset, COUNTS) + 1, COUNTS)
}

export function countLiteral(literal: u32): void {
  store<u32>(literal * 4, load<u32>(literal * 4, COUNTS + FIRST_LITERAL * 4) + 1, COUNTS + FIRST_LITERAL * 4)
}
