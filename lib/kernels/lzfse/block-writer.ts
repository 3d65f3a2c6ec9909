// Writes a finished block: as `bvx2`, or stored if that takes no more room.
import { output } from '../matching/output'
import { WINDOW } from '../matching/window'
import { flushBits, pushBits } from './bit-writer'
import { block, countLiteral, countOf, LITERALS, TRIPLE_SIZE } from './block-lists'
import { makeRules } from './encoding-rules'
import {
  ALL_SYMBOLS,
  D_STATE_BITS,
  D_SYMBOLS,
  FREQUENCY_BASES,
  FREQUENCY_MAX_ONES,
  FREQUENCY_OFFSET_BITS,
  FREQUENCY_PREFIX_BITS,
  L_STATE_BITS,
  L_SYMBOLS,
  LITERAL_LANES,
  LITERAL_STATE_BITS,
  LITERAL_SYMBOLS,
  M_STATE_BITS,
  M_SYMBOLS,
  PACKED_HEADER_SIZE,
  PACKED_MAGIC,
  STORED_HEADER_SIZE,
  STORED_MAGIC,
} from './format'
import { frequencyOf } from './normalisation'
import { payload, writeLiteralPayload, writeTriplePayload } from './payload-writer'
import { observeBlock } from './regularity'
import { FIRST_D, FIRST_L, FIRST_LITERAL, FIRST_M } from './symbols'

/** The header of the last block if that is a stored one, which more stored bytes can join. Otherwise 0. */
let storedHeader: usize = 0

export function forgetStoredBlock(): void {
  storedHeader = 0
}

export function writeStored(start: u32, end: u32): void {
  if (storedHeader == 0) {
    storedHeader = output.cursor
    store<u32>(storedHeader, STORED_MAGIC)
    output.cursor += STORED_HEADER_SIZE
  }
  memory.copy(output.cursor, WINDOW + start, end - start)
  output.cursor += end - start
  store<u32>(storedHeader, output.cursor - storedHeader - STORED_HEADER_SIZE, 4)
}

/** Adds the filler, which counts like any literal. */
function countLiterals(): void {
  store<u32>(block.literalCount, 0, LITERALS)
  const end = (block.literalCount + LITERAL_LANES - 1) & ~(LITERAL_LANES - 1)
  for (let index: u32 = 0; index < end; index += LITERAL_LANES) {
    inline.always(countLiteral(load<u8>(index, LITERALS)))
    inline.always(countLiteral(load<u8>(index, LITERALS + 1)))
    inline.always(countLiteral(load<u8>(index, LITERALS + 2)))
    inline.always(countLiteral(load<u8>(index, LITERALS + 3)))
  }
  block.literalCount = end
}

/** Whether the block is almost all literals, and those so evenly spread that coding them cannot pay for its header. */
function isNoise(): bool {
  const literals: u64 = block.literalCount
  if (block.end - block.start > block.literalCount + block.literalCount / 256) return false
  let squares: u64 = 0
  for (let symbol = FIRST_LITERAL; symbol < ALL_SYMBOLS; symbol++) squares += <u64>countOf(symbol) * countOf(symbol)
  // The entropy is at least -log2(squares / literals²), which here is 7.91 bits.
  return squares * 240 < literals * literals
}

function writeFrequencies(): void {
  let cursor = output.cursor
  let bits: u64 = 0
  let pending: u64 = 0
  for (let symbol: u32 = 0; symbol < ALL_SYMBOLS; symbol++) {
    const frequency = frequencyOf(symbol)
    let ones: u32 = 0
    while (ones < FREQUENCY_MAX_ONES && frequency >= <u32>load<u8>(ones + 1, FREQUENCY_BASES)) ones++
    const prefixBits: u32 = load<u8>(ones, FREQUENCY_PREFIX_BITS)
    const width = prefixBits + load<u8>(ones, FREQUENCY_OFFSET_BITS)
    bits = pushBits(bits, ((1 << ones) - 1) | ((frequency - load<u8>(ones, FREQUENCY_BASES)) << prefixBits), width)
    pending += width
    cursor = inline.always(flushBits(cursor, bits, pending))
    pending &= 7
  }
  output.cursor = cursor + <usize>(pending != 0)
}

function writePacked(): void {
  makeRules(FIRST_L, L_SYMBOLS, L_STATE_BITS)
  makeRules(FIRST_M, M_SYMBOLS, M_STATE_BITS)
  makeRules(FIRST_D, D_SYMBOLS, D_STATE_BITS)
  makeRules(FIRST_LITERAL, LITERAL_SYMBOLS, LITERAL_STATE_BITS)

  const header = output.cursor
  store<u32>(header, PACKED_MAGIC)
  store<u32>(header, block.end - block.start, 4)
  output.cursor += PACKED_HEADER_SIZE
  writeFrequencies()
  const headerSize: u64 = output.cursor - header

  writeLiteralPayload()
  observeBlock(<u32>payload.size)
  const tripleCount: u64 = block.triplesEnd / TRIPLE_SIZE
  store<u64>(header, block.literalCount | (payload.size << 20) | (tripleCount << 40) | ((7 - payload.pad) << 60), 8)
  const literalStates = payload.states

  writeTriplePayload()
  store<u64>(header, literalStates | (payload.size << 40) | ((7 - payload.pad) << 60), 16)
  store<u64>(header, headerSize | (payload.states << 32), 24)
}

export function writeBlock(): void {
  countLiterals()
  if (!isNoise()) {
    const header = output.cursor
    writePacked()
    if (output.cursor - header < block.end - block.start) return forgetStoredBlock()
    output.cursor = header
  }
  writeStored(block.start, block.end)
}
