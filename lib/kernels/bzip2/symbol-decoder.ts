// Turns a block's symbols into the last bytes of its sorted rotations.
import { Status } from '../decoding'
import { Bits } from './bit-reader'
import { block, BYTES, COUNTS } from './block'
import { BYTE_VALUES, Damage, GROUP_LENGTH, MAX_CODE_BITS, RUN_SYMBOLS } from './format'
import { Huffman } from './huffman'
import { MoveToFront } from './move-to-front'
import { BYTE_LIST, SELECTORS, tables } from './table-reader'

const GROUPS_PER_PAUSE: u32 = 2048

let groupsRead: u32 = 0
let leftInGroup: u32 = 0
/** A run's length is written in base 2 with the digits 1 and 2, lowest first. This is the next digit's weight. */
let digitWeight: u32 = 1

export function startSymbols(): void {
  memory.fill(COUNTS, 0, BYTE_VALUES * 4)
  block.length = groupsRead = 0
  leftInGroup = GROUP_LENGTH
  digitWeight = 1
}

/** Returns Status.Done after the symbol that ends the block. */
export function decodeSymbols(): Status {
  while (groupsRead < tables.selectorCount) {
    const status = decodeGroup(Huffman.table(load<u8>(SELECTORS + groupsRead)))
    if (leftInGroup > 0) return status
    leftInGroup = GROUP_LENGTH
    if (++groupsRead % GROUPS_PER_PAUSE == 0) return Status.Paused
  }
  return Damage.TooFewSelectors
}

/** Decodes the rest of a group. If it stops before that, the status says why. */
function decodeGroup(table: usize): Status {
  const endSymbol = tables.symbolCount - 1
  const inputEnd = Bits.end()
  let position = Bits.position()
  let window: u64 = 0
  let windowEnd = position
  let length = block.length
  let weight = digitWeight
  let left = leftInGroup
  let status = Status.Done

  for (; left > 0; left--) {
    if (position + MAX_CODE_BITS > windowEnd) {
      window = Bits.window(position)
      windowEnd = position + Bits.WINDOW_BITS
    }
    // No word is the start of another, so bits from past the input's end can only be part of one that is refused here.
    const entry = Huffman.find(table, window)
    const wordLength = Huffman.lengthOf(entry)
    if (position + wordLength > inputEnd) {
      status = Status.NeedsInput
      break
    }
    position += wordLength
    window <<= wordLength
    const symbol = Huffman.symbolOf(entry)
    if (symbol >= endSymbol) {
      if (symbol == Huffman.UNASSIGNED) status = Damage.UnassignedCode
      break
    }

    // Digits and indexes alternate unpredictably, so they share one path: a digit is some copies of index 0.
    const digitMask = <u32>((<i32>(symbol - RUN_SYMBOLS)) >> 31)
    const copies: u32 = 1 + (((weight << symbol) - 1) & digitMask)
    weight = 1 + ((weight * 2 - 1) & digitMask)
    // This also stops the weight long before it could overflow.
    if (length + copies > block.maxLength) {
      status = Damage.BlockLength
      break
    }
    const byte = MoveToFront.take(BYTE_LIST, (symbol - 1) & ~digitMask)
    store<u32>(byte * 4, load<u32>(byte * 4, COUNTS) + copies, COUNTS)
    const vector = i8x16.splat(<i8>byte)
    v128.store(length, vector, BYTES)
    for (let offset: u32 = 16; offset < copies; offset += 16) v128.store(length + offset, vector, BYTES)
    length += copies
  }

  Bits.seek(position)
  block.length = length
  digitWeight = weight
  leftInGroup = left
  return status
}
