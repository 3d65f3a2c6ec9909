// Tells very regular data, such as counters, runs and tables, by the blocks that it gave. The parses assume the costs
// of ordinary data, and here one poor choice repeats thousands of times.
import { isShortInput, piece } from '../matching/window'
import { block, countOf, TRIPLE_SIZE } from './block-lists'
import { FIRST_D } from './symbols'

/** Fewer leave nothing to choose. A long run of zeros is one match. */
const MIN_MATCHES: u32 = 8
/** Of the triples, those that repeat the previous distance. Machine code reaches about half. */
const MIN_REPEAT_SHARE: f32 = 0.7
// In a short input, a regular part beside ordinary data can decide the size.
const MIN_SHORT_REPEAT_SHARE: f32 = 0.45
const MIN_SHORT_RATIO: u32 = 10
/** Below this many bits for a literal, literals beat most short matches. Text takes 5 or 6. */
const MAX_LITERAL_BITS: f32 = 4

let matches: u32 = 0
let triples: u32 = 0
let repeats: u32 = 0
let literals: u32 = 0
let literalBits: u32 = 0

export function resetRegularity(): void {
  matches = triples = repeats = literals = literalBits = 0
}

export function observeMatches(count: u32): void {
  matches += count
}

export function observeBlock(literalPayloadSize: u32): void {
  triples += block.triplesEnd / TRIPLE_SIZE
  repeats += countOf(FIRST_D)
  literals += block.literalCount
  literalBits += 8 * literalPayloadSize
}

export function isRegular(encodedSize: u32): bool {
  if (matches < MIN_MATCHES) return false
  if (isShortInput() && encodedSize * MIN_SHORT_RATIO < piece.end - piece.start) return true
  const minRepeatShare = isShortInput() ? MIN_SHORT_REPEAT_SHARE : MIN_REPEAT_SHARE
  return <f32>repeats > <f32>triples * minRepeatShare || <f32>literalBits < <f32>literals * MAX_LITERAL_BITS
}
