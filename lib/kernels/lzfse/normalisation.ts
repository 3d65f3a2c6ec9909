// Scales the counts of an alphabet to frequencies, which add up to its number of states.
import { countOf } from './block-lists'
import { ALL_SYMBOLS, LITERAL_SYMBOLS } from './format'

const FREQUENCIES = memory.data(ALL_SYMBOLS * 4, 16)
/** For each symbol of one alphabet, an f32 that says how much it deserves the next change of frequency. */
const MERITS = memory.data(LITERAL_SYMBOLS * 4, 16)

/** A higher frequency takes this many more bits in the header, which is more than a rare symbol can win back. */
const MAX_SHORT_FREQUENCY: i32 = 23
const LONG_FREQUENCY_BITS: f32 = 6

export function frequencyOf(symbol: u32): u32 {
  return load<u32>(symbol * 4, FREQUENCIES)
}

/** About the bits that a change by `step` (1 or -1) saves. */
function meritOf(symbol: u32, step: i32): f32 {
  const frequency = <i32>frequencyOf(symbol)
  if (frequency == 0 || frequency + step == 0) return -Infinity
  const merit = (f32(<i32>countOf(symbol) * step) * 2 * Mathf.LOG2E) / f32(frequency + frequency + step)
  return min(frequency, frequency + step) == MAX_SHORT_FREQUENCY ? merit - LONG_FREQUENCY_BITS * <f32>step : merit
}

function roundedFrequency(count: i32, scale: f32): i32 {
  const frequency = max(<i32>(<f32>count * scale + 0.5), <i32>(count != 0))
  if (frequency <= MAX_SHORT_FREQUENCY) return frequency
  const loss = (<f32>count * <f32>(frequency - MAX_SHORT_FREQUENCY) * Mathf.LOG2E) / <f32>MAX_SHORT_FREQUENCY
  return loss < LONG_FREQUENCY_BITS ? MAX_SHORT_FREQUENCY : frequency
}

/** The first symbol with the highest merit. `symbols` is a multiple of 4. */
function highestMeritIndex(symbols: u32): u32 {
  let highest = v128.load(MERITS)
  for (let offset: u32 = 16; offset < symbols * 4; offset += 16)
    highest = f32x4.pmax(highest, v128.load(offset, MERITS))
  highest = f32x4.pmax(highest, i32x4.shuffle(highest, highest, 2, 3, 0, 1))
  highest = f32x4.pmax(highest, i32x4.shuffle(highest, highest, 1, 0, 3, 2))
  let symbol: u32 = 0
  while (!v128.any_true(f32x4.eq(highest, v128.load(symbol * 4, MERITS)))) symbol += 4
  return symbol + ctz(i32x4.bitmask(f32x4.eq(highest, v128.load(symbol * 4, MERITS))))
}

/** Rounds each share, then mends the sum one state at a time where that costs least. */
export function normalise(first: u32, symbols: u32, states: u32): void {
  let total: u32 = 0
  for (let symbol = first; symbol < first + symbols; symbol++) total += countOf(symbol)
  const scale = <f32>states / <f32>max<u32>(total, 1)
  let missing = <i32>states
  for (let symbol = first; symbol < first + symbols; symbol++) {
    const frequency = roundedFrequency(countOf(symbol), scale)
    store<u32>(symbol * 4, frequency, FREQUENCIES)
    missing -= frequency
  }
  // As Apple's encoder does, give all the states of an unused alphabet to its first symbol.
  if (total == 0) return store<u32>(first * 4, states, FREQUENCIES)

  const step = missing > 0 ? 1 : -1
  for (let index: u32 = 0; index < symbols; index++) {
    store<f32>(index * 4, inline.always(meritOf(first + index, step)), MERITS)
  }
  for (; missing != 0; missing -= step) {
    const index = highestMeritIndex(symbols)
    store<u32>((first + index) * 4, frequencyOf(first + index) + step, FREQUENCIES)
    store<f32>(index * 4, meritOf(first + index, step), MERITS)
  }
}
