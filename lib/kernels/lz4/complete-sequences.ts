// The decoder's fast path, for sequences that lie completely inside the input and the output.
import { Copy } from '../copy'
import { input, output } from '../decoding'
import { DISTANCE_SIZE, LONG, MIN_MATCH, MORE } from './format'

const VECTOR: usize = 16
/** What a long run copies whatever its length, because that costs less than a mispredicted branch. */
const EAGER: usize = 4 * VECTOR

// The longest that take no more than one length byte.
const MAX_LITERALS: usize = LONG + MORE - 1
const MAX_MATCH: usize = MIN_MATCH + LONG + MORE - 1

/**
 * `input.cursor` must be at a token. Stops before a sequence that passes either end, or is very long or damaged. That
 * one may have been copied by then, within INPUT_MARGIN and OVERRUN: what lies past `output.cursor` means nothing.
 */
export function decodeCompleteSequences(inputEnd: usize, outputEnd: usize): void {
  let source = input.cursor
  let target = output.cursor
  while (true) {
    const token = <usize>load<u8>(source)
    let literalCount = token >> 4
    // The last byte before the distance.
    let next = source + literalCount
    if (literalCount < LONG) {
      v128.store(target, v128.load(source, 1))
    } else {
      literalCount += load<u8>(source, 1)
      if (literalCount > MAX_LITERALS) break
      Run.long(target, source + 2, literalCount)
      next = source + 1 + literalCount
    }

    const distance = <usize>load<u16>(next, 1)
    next += 1 + DISTANCE_SIZE
    const matchTarget = target + literalCount
    const matchSource = matchTarget - distance
    if (<isize>matchSource < <isize>output.start) break

    let matchLength = MIN_MATCH + (token & 0xf)
    if (distance < VECTOR) {
      if (matchLength == MIN_MATCH + LONG) matchLength += load<u8>(next++)
      if (distance == 0 || matchLength > MAX_MATCH) break
      Copy.match(matchTarget, distance, matchLength)
    } else if (matchLength < MIN_MATCH + LONG) {
      Run.short(matchTarget, matchSource)
    } else {
      matchLength += load<u8>(next++)
      if (matchLength > MAX_MATCH) break
      Run.long(matchTarget, matchSource, matchLength)
    }

    const matchEnd = matchTarget + matchLength
    if (next > inputEnd || matchEnd > outputEnd) break
    source = next
    target = matchEnd
  }
  input.cursor = source
  output.cursor = target
}

/** Copies with the precondition of `Copy.literals`. */
class Run {
  /** The 18 bytes of the longest match with no length byte. A second full vector is a tenth slower. */
  @inline static short(to: usize, from: usize): void {
    v128.store(to, v128.load(from))
    store<u16>(to, load<u16>(from, VECTOR), VECTOR)
  }

  /** May stray up to EAGER bytes past the end. */
  @inline static long(to: usize, from: usize, length: usize): void {
    v128.store(to, v128.load(from))
    v128.store(to, v128.load(from, VECTOR), VECTOR)
    v128.store(to, v128.load(from, 2 * VECTOR), 2 * VECTOR)
    v128.store(to, v128.load(from, 3 * VECTOR), 3 * VECTOR)
    if (length > EAGER) Copy.literals(to + EAGER, from + EAGER, length - EAGER)
  }
}
