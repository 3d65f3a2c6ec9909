// Prices for the optimal parse: about the bytes that the instructions take.
import { D_SYMBOLS, LITERAL_SYMBOLS, MAX_L } from '../lzfse/format'
import { symbolOfD } from '../lzfse/symbols'
import { BIT, DISTANCE_PRICES, LENGTH_PRICES, LITERAL_PRICES, LONG_MATCH, RUN_PRICES } from '../matching/prices'
import { MAX_CARRIED_LITERALS, MAX_CARRIED_MATCH, MAX_SMALL_DISTANCE, MIN_LONG_LENGTH } from './format'

const BYTE = 8 * BIT

/** The size of an instruction of literals alone or of a match alone. */
function lengthPrice(length: u32): u32 {
  return length < MIN_LONG_LENGTH ? BYTE : 2 * BYTE
}

export function setLzvnPrices(): void {
  for (let literal: u32 = 0; literal < LITERAL_SYMBOLS; literal++) store<u32>(literal * 4, BYTE, LITERAL_PRICES)
  for (let run: u32 = 0; run <= MAX_L; run++) {
    // Literals that ride on a match are free, but leave it less room for its length.
    store<u32>(run * 4, run <= MAX_CARRIED_LITERALS ? run * BIT : lengthPrice(run), RUN_PRICES)
  }
  for (let length: u32 = 0; length <= LONG_MATCH; length++) {
    store<u32>(length * 4, length <= MAX_CARRIED_MATCH ? 0 : lengthPrice(length - MAX_CARRIED_MATCH), LENGTH_PRICES)
  }
  for (let symbol: u32 = 0; symbol < D_SYMBOLS; symbol++) {
    const bytes = symbol == 0 ? 1 : symbol < symbolOfD(MAX_SMALL_DISTANCE) ? 2 : 3
    store<u32>(symbol * 4, bytes * BYTE, DISTANCE_PRICES)
  }
}
