// Tells very regular data, such as counters, runs and tables, by the blocks that it gave. The parses assume the costs
// of ordinary data, and here one poor choice repeats thousands of times.
import { isShortInput, piece } from '../matching/window'
import { block, countOf, TRIPLE_SIZE } from './block-lists'
import { FIRST_D, FIRST_M } from './symbols'

/** Fewer leave nothing to choose. A long run of zeros is one match. */
const MIN_MATCHES: u32 = 8
/** Of the triples, those that repeat the previous distance. Machine code reaches about half. */
const MIN_REPEAT_SHARE: f32 = 0.7
/** Of the triples, those of the commonest length. Above this, the data is values of one width that recur. */
const MIN_SAME_LENGTH_SHARE: f32 = 0.5
/** A long input of such values is parsed again only if they look random, since then each missed one costs most. */
const MIN_RANDOM_LITERAL_BITS: f32 = 7.5
// In a short input, a regular part beside ordinary data can decide the size.
const MIN_SHORT_REPEAT_SHARE: f32 = 0.45
const MIN_SHORT_RATIO: u32 = 10
/** Below this many bits for a literal, literals beat most short matches. Text takes 5 or 6. */
const MAX_LITERAL_BITS: f32 = 4

let matches: u32 = 0
let triples: u32 = 0
let repeats: u32 = 0
let sameLengths: u32 = 0
let literals: u32 = 0
let literalBits: u32 = 0

export function resetRegularity(): void {
  matches = triples = repeats = sameLengths = literals = literalBits = 0
}

export function observeMatches(count: u32): void {
  matches += count
}

function commonestLengthCount(): u32 {
  let commonest: u32 = 0
  // The first symbol is for triples with no match.
  for (let symbol = FIRST_M + 1; symbol < FIRST_D; symbol++) commonest = max(commonest, countOf(symbol))
  return commonest
}

export function observeBlock(literalPayloadSize: u32): void {
  triples += block.triplesEnd / TRIPLE_SIZE
  repeats += countOf(FIRST_D)
  sameLengths += commonestLengthCount()
  literals += block.literalCount
  literalBits += 8 * literalPayloadSize
}

export function isRegular(encodedSize: u32): bool {
  if (matches < MIN_MATCHES) return false
  if (isShortInput() && encodedSize * MIN_SHORT_RATIO < piece.end - piece.start) return true
  const hasOneLength = <f32>sameLengths > <f32>triples * MIN_SAME_LENGTH_SHARE
  if (hasOneLength && (isShortInput() || <f32>literalBits > <f32>literals * MIN_RANDOM_LITERAL_BITS)) return true
  const minRepeatShare = isShortInput() ? MIN_SHORT_REPEAT_SHARE : MIN_REPEAT_SHARE
  return <f32>repeats > <f32>triples * minRepeatShare || <f32>literalBits < <f32>literals * MAX_LITERAL_BITS
}
