// A block's Huffman codes are canonical: code words ascend by length, and within a length by symbol. Each word is
// treated as the range of MAX_CODE_BITS-bit values that start with it.
import { MAX_CODE_BITS, MAX_CODES, MAX_SYMBOLS } from './format'

/** Words up to this long are found with one load. */
const LOOKUP_BITS: u32 = 10
const LOOKUP_ENTRIES: u32 = 1 << LOOKUP_BITS

/** An entry is a symbol above the length of its word. */
const LENGTH_BITS: u32 = 6

// The parts of one code's table.
/** A 16-bit entry for each value of the first LOOKUP_BITS, or 0 where no word is that short. */
const LOOKUP: u32 = 0
/** For each length, the 32-bit value at which the ranges of its words end. */
const RANGE_ENDS: u32 = LOOKUP + LOOKUP_ENTRIES * 2
/** For each length, the 32-bit number of words of at most that length. */
const RANK_ENDS: u32 = RANGE_ENDS + (MAX_CODE_BITS + 1) * 4
/** The 16-bit entries in the order of their words. */
const RANKED: u32 = RANK_ENDS + (MAX_CODE_BITS + 1) * 4
const TABLE_SIZE: u32 = RANKED + MAX_SYMBOLS * 2

const TABLES: usize = memory.data(<i32>(MAX_CODES * TABLE_SIZE), 16)

export class Huffman {
  /** Stands for bits that start no word. It takes MAX_CODE_BITS to be sure of that. */
  @inline static readonly UNASSIGNED: u32 = MAX_SYMBOLS

  @inline static table(code: u32): usize {
    return TABLES + code * TABLE_SIZE
  }

  /** The entry for the word at the top of `window`. */
  @inline static find(table: usize, window: u64): u32 {
    let entry: u32 = load<u16>(table + <usize>(window >> (64 - LOOKUP_BITS)) * 2, LOOKUP)
    if (entry == 0) {
      // In place, since a call would make the caller's loop keep its state on the stack.
      const value = <u32>(window >> (64 - MAX_CODE_BITS))
      entry = (Huffman.UNASSIGNED << LENGTH_BITS) | MAX_CODE_BITS
      for (let length = LOOKUP_BITS + 1; length <= MAX_CODE_BITS; length++) {
        const rangeEnd = load<u32>(table + length * 4, RANGE_ENDS)
        if (value >= rangeEnd) continue
        const wordsAfter = (rangeEnd - 1 - value) >> (MAX_CODE_BITS - length)
        entry = load<u16>(table + (load<u32>(table + length * 4, RANK_ENDS) - 1 - wordsAfter) * 2, RANKED)
        break
      }
    }
    return entry
  }

  @inline static symbolOf(entry: u32): u32 {
    return entry >> LENGTH_BITS
  }

  @inline static lengthOf(entry: u32): u32 {
    return entry & ((1 << LENGTH_BITS) - 1)
  }
}

/**
 * `lengths` has a byte for each symbol, from 1 to MAX_CODE_BITS. They need not make a complete code, since a block may
 * carry one that it never selects: values that are left over are unassigned, and surplus words cannot be reached.
 */
export function buildTable(code: u32, lengths: usize, symbolCount: u32): void {
  const table = Huffman.table(code)
  memory.fill(table + LOOKUP, 0, LOOKUP_ENTRIES * 2)
  let value: u32 = 0
  let rank: u32 = 0
  for (let length: u32 = 1; length <= MAX_CODE_BITS; length++) {
    for (let symbol: u32 = 0; symbol < symbolCount; symbol++) {
      if (<u32>load<u8>(lengths + symbol) != length) continue
      const entry = (symbol << LENGTH_BITS) | length
      const rangeEnd = value + (1 << (MAX_CODE_BITS - length))
      if (length <= LOOKUP_BITS) fillLookup(table, value, rangeEnd, entry)
      store<u16>(table + rank++ * 2, entry, RANKED)
      value = rangeEnd
    }
    store<u32>(table + length * 4, value, RANGE_ENDS)
    store<u32>(table + length * 4, rank, RANK_ENDS)
  }
}

function fillLookup(table: usize, rangeStart: u32, rangeEnd: u32, entry: u32): void {
  const shift = MAX_CODE_BITS - LOOKUP_BITS
  const end = min(rangeEnd >> shift, LOOKUP_ENTRIES)
  for (let index = rangeStart >> shift; index < end; index++) store<u16>(table + index * 2, entry, LOOKUP)
}
