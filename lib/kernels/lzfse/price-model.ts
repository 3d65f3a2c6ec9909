// Prices for the optimal parse. Each symbol is expected about as often as it occurred in the last few spans.
import { distanceOf, lengthOf, MATCH_SIZE, parsed, span, SPAN, startOf } from '../matching/matches'
import { reparseFirstSpan } from '../matching/parse'
import { BIT, DISTANCE_PRICES, LENGTH_PRICES, LITERAL_PRICES, LONG_MATCH, RUN_PRICES } from '../matching/prices'
import { piece, WINDOW } from '../matching/window'
import {
  ALL_SYMBOLS,
  D_EXTRA_BITS,
  D_SYMBOLS,
  L_EXTRA_BITS,
  L_SYMBOLS,
  LITERAL_STATES,
  LITERAL_SYMBOLS,
  M_EXTRA_BITS,
  M_SYMBOLS,
  MAX_L,
  MAX_M,
} from './format'
import { FIRST_D, FIRST_L, FIRST_LITERAL, FIRST_M, symbolOfD, symbolOfL, symbolOfM } from './symbols'

/** An f32 for each symbol: its occurrences, the older ones counting for less. */
const WEIGHTS = memory.data(ALL_SYMBOLS * 4, 16)
const PRICES = memory.data(ALL_SYMBOLS * 4, 16)

/** What is left of a weight after a span. */
const DECAY: f32 = 0.9
/** The weight of a symbol that has not occurred. */
const PRIOR: f32 = 1
/** No symbol that occurs gets less than one of the states of its alphabet. */
const MIN_SHARE: f32 = 1 / <f32>LITERAL_STATES

/** Where the literals before the first match of the next span start. */
let spanAnchor: u32 = 0

function observe(symbol: u32): void {
  store<f32>(symbol * 4, load<f32>(symbol * 4, WEIGHTS) + 1, WEIGHTS)
}

function observeLiterals(position: u32, end: u32): void {
  for (; position < end; position++) observe(FIRST_LITERAL + load<u8>(position, WINDOW))
}

function priceAlphabet(first: u32, symbols: u32): void {
  let total: f32 = 0
  for (let symbol = first; symbol < first + symbols; symbol++) total += load<f32>(symbol * 4, WEIGHTS) + PRIOR
  for (let symbol = first; symbol < first + symbols; symbol++) {
    const weight = load<f32>(symbol * 4, WEIGHTS)
    store<u32>(symbol * 4, <u32>(<f32>BIT * Mathf.log2(total / max(weight + PRIOR, total * MIN_SHARE))), PRICES)
    store<f32>(symbol * 4, weight * DECAY, WEIGHTS)
  }
}

/** The price of a symbol and its extra bits. */
function valuePrice(first: u32, symbol: u32, extraBits: usize): u32 {
  return load<u32>((first + symbol) * 4, PRICES) + BIT * load<u8>(extraBits + symbol)
}

function publishPrices(): void {
  priceAlphabet(FIRST_L, L_SYMBOLS)
  priceAlphabet(FIRST_M, M_SYMBOLS)
  priceAlphabet(FIRST_D, D_SYMBOLS)
  priceAlphabet(FIRST_LITERAL, LITERAL_SYMBOLS)
  memory.copy(LITERAL_PRICES, PRICES + FIRST_LITERAL * 4, LITERAL_SYMBOLS * 4)
  for (let l: u32 = 0; l <= MAX_L; l++) store<u32>(l * 4, valuePrice(FIRST_L, symbolOfL(l), L_EXTRA_BITS), RUN_PRICES)
  for (let m: u32 = 0; m <= LONG_MATCH; m++) {
    store<u32>(m * 4, valuePrice(FIRST_M, symbolOfM(m), M_EXTRA_BITS), LENGTH_PRICES)
  }
  for (let symbol: u32 = 0; symbol < D_SYMBOLS; symbol++) {
    store<u32>(symbol * 4, valuePrice(FIRST_D, symbol, D_EXTRA_BITS), DISTANCE_PRICES)
  }
}

/** Before any parse, all that is known is how often each byte occurs. */
export function guessPrices(): void {
  spanAnchor = piece.start
  memory.fill(WEIGHTS, 0, ALL_SYMBOLS * 4)
  observeLiterals(piece.start, min(piece.start + SPAN, piece.end))
  publishPrices()
  memory.fill(WEIGHTS, 0, ALL_SYMBOLS * 4)
}

function observeSpan(): void {
  let anchor = spanAnchor
  let previous: u32 = 0
  for (let match: u32 = 0; match < parsed.matchesEnd; match += MATCH_SIZE) {
    const start = startOf(match)
    const distance = distanceOf(match)
    observeLiterals(max(anchor, span.start), start)
    observe(FIRST_L + symbolOfL(min(start - anchor, MAX_L)))
    observe(FIRST_M + symbolOfM(min(lengthOf(match), MAX_M)))
    observe(FIRST_D + symbolOfD(distance == previous ? 0 : distance))
    anchor = start + lengthOf(match)
    previous = distance
  }
  observeLiterals(max(anchor, span.start), span.end)
}

/** Learns from the span that was parsed last. The first is parsed again, since its prices were a guess. */
export function updatePrices(): void {
  if (span.start == piece.start) {
    observeSpan()
    publishPrices()
    reparseFirstSpan()
  }
  observeSpan()
  publishPrices()
  spanAnchor = parsed.anchor
}
