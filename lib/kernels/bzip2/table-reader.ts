// A block's tables: the bytes that occur in it, its selectors, and the word lengths of each of its codes. A length may
// take any number of bits, so reading can stop and resume between any two fields.
//
// Each function returns Status.Done once its part is complete.
import { Status } from '../decoding'
import { Bits } from './bit-reader'
import { BYTE_VALUES, Damage, MAX_CODE_BITS, MAX_CODES, MAX_SYMBOLS, MIN_CODES, RUN_SYMBOLS } from './format'
import { buildTable } from './huffman'
import { MoveToFront } from './move-to-front'

/** The byte map has a bit for each row of this many values, and then a bit for each value in the rows that are set. */
const ROW_LENGTH: u32 = 16
const ROW_COUNT: u32 = BYTE_VALUES / ROW_LENGTH
const CODE_COUNT_BITS: u32 = 3
const SELECTOR_COUNT_BITS: u32 = 15
const FIRST_LENGTH_BITS: u32 = 5

/** The move-to-front list of the bytes that occur, which starts in ascending order. */
export const BYTE_LIST: usize = memory.data(BYTE_VALUES, 16)
/** The number of a code for each group of symbols. */
export const SELECTORS: usize = memory.data(1 << SELECTOR_COUNT_BITS)
const CODE_LIST: usize = memory.data(16, 16)
const LENGTHS: usize = memory.data(MAX_SYMBOLS)

export namespace tables {
  export let symbolCount: u32 = 0
  export let selectorCount: u32 = 0
}

let codeCount: u32 = 0
let selectorsRead: u32 = 0
let codesRead: u32 = 0
let lengthsRead: u32 = 0
let hasFirstLength = false
let length: u32 = 0

/** The byte map, and the numbers of codes and of selectors. */
export function readCounts(): Status {
  if (!Bits.has(ROW_COUNT)) return Status.NeedsInput
  const rowBits = popcnt(<u32>Bits.peek(ROW_COUNT)) * ROW_LENGTH
  if (!Bits.has(ROW_COUNT + rowBits + CODE_COUNT_BITS + SELECTOR_COUNT_BITS)) return Status.NeedsInput

  const byteCount = readByteMap()
  if (byteCount == 0) return Damage.NoBytes
  // Index 0 of the list has no symbol, and the end of the block has one.
  tables.symbolCount = RUN_SYMBOLS + byteCount
  codeCount = Bits.read(CODE_COUNT_BITS)
  if (codeCount < MIN_CODES || codeCount > MAX_CODES) return Damage.CodeCount
  tables.selectorCount = Bits.read(SELECTOR_COUNT_BITS)

  for (let code: u32 = 0; code < codeCount; code++) store<u8>(CODE_LIST + code, code)
  selectorsRead = codesRead = lengthsRead = 0
  hasFirstLength = false
  return Status.Done
}

function readByteMap(): u32 {
  const rows = Bits.read(ROW_COUNT)
  let count: u32 = 0
  for (let row: u32 = 0; row < ROW_COUNT; row++) {
    if (((rows >> (ROW_COUNT - 1 - row)) & 1) == 0) continue
    for (let column: u32 = 0; column < ROW_LENGTH; column++) {
      if (Bits.read(1)) store<u8>(BYTE_LIST + count++, row * ROW_LENGTH + column)
    }
  }
  return count
}

/** A selector is an index in a move-to-front list of the codes, written as that many ones and a zero. */
export function readSelectors(): Status {
  for (; selectorsRead < tables.selectorCount; selectorsRead++) {
    const index = <u32>clz(~Bits.window(Bits.position()))
    if (!Bits.has(min(index + 1, codeCount))) return Status.NeedsInput
    if (index >= codeCount) return Damage.Selector
    Bits.skip(index + 1)
    store<u8>(SELECTORS + selectorsRead, MoveToFront.take(CODE_LIST, index))
  }
  return Status.Done
}

export function readCodes(): Status {
  for (; codesRead < codeCount; codesRead++) {
    const status = readLengths()
    if (status != Status.Done) return status
    buildTable(codesRead, LENGTHS, tables.symbolCount)
    lengthsRead = 0
    hasFirstLength = false
  }
  return Status.Done
}

/** After a first length, 10 adds one, 11 subtracts one, and 0 gives the length to the next symbol. */
function readLengths(): Status {
  if (!hasFirstLength) {
    if (!Bits.has(FIRST_LENGTH_BITS)) return Status.NeedsInput
    length = Bits.read(FIRST_LENGTH_BITS)
    hasFirstLength = true
  }
  while (lengthsRead < tables.symbolCount) {
    if (length < 1 || length > MAX_CODE_BITS) return Damage.CodeLength
    // Even the last 0 has a symbol after it.
    if (!Bits.has(2)) return Status.NeedsInput
    if (Bits.read(1)) length += Bits.read(1) ? -1 : 1
    else store<u8>(LENGTHS + lengthsRead++, length)
  }
  return Status.Done
}
