// The decoder's fast path. Mispredicted branches are what costs here, so it rather copies too much than tests a length.
import { Copy } from '../copy'
import { input, output } from '../decoding'
import { DISTANCE_SIZE, LONG, MIN_MATCH, MORE } from './format'

const VECTOR: usize = 16
/** Bytes that are copied whatever the length. */
const EAGER: usize = 3 * VECTOR

// The most that a sequence takes when neither of its lengths has more than one length byte.
const MOST_LITERALS: usize = LONG + MORE - 1
const MOST_MATCH: usize = MIN_MATCH + LONG + MORE - 1
const MOST_INPUT: usize = 2 + MOST_LITERALS + DISTANCE_SIZE + 1
const MOST_OUTPUT: usize = MOST_LITERALS + MOST_MATCH

/** A distance of 0 wraps around, and so fails too. */
export function isInHistory(distance: usize, position: usize): bool {
  return distance - 1 < position - output.start
}

/**
 * `input.cursor` must be at a token. Stops before a sequence that is near either end, very long or damaged. What it
 * has written past `output.cursor` by then means nothing.
 */
export function decodeWholeSequences(inputEnd: usize, outputEnd: usize): void {
  // Signed, since the input may lie at a very low address.
  const lastToken = <isize>(inputEnd - MOST_INPUT)
  const lastTarget = outputEnd - MOST_OUTPUT
  let source = input.cursor
  let target = output.cursor
  while (<isize>source <= lastToken) {
    if (target > lastTarget) break
    const token = <usize>load<u8>(source)
    let next = source + 1

    let literalCount = token >> 4
    if (literalCount < LONG) {
      v128.store(target, v128.load(next))
    } else {
      literalCount += load<u8>(next++)
      if (literalCount > MOST_LITERALS) break
      Eager.copy(target, next, literalCount)
    }
    next += literalCount
    const matchTarget = target + literalCount

    const distance = <usize>load<u16>(next)
    const hasLengthByte = <usize>((token & 0xf) == LONG)
    const matchLength = MIN_MATCH + (token & 0xf) + (load<u8>(next, DISTANCE_SIZE) & -hasLengthByte)
    if (!isInHistory(distance, matchTarget)) break
    if (matchLength > MOST_MATCH) break
    if (distance >= VECTOR) Eager.copy(matchTarget, matchTarget - distance, matchLength)
    else Copy.match(matchTarget, distance, matchLength)

    source = next + (DISTANCE_SIZE + hasLengthByte)
    target = matchTarget + matchLength
  }
  input.cursor = source
  output.cursor = target
}

class Eager {
  /** As `Copy.literals`, but may stray up to EAGER bytes past the end. */
  @inline static copy(to: usize, from: usize, length: usize): void {
    v128.store(to, v128.load(from))
    v128.store(to, v128.load(from, VECTOR), VECTOR)
    v128.store(to, v128.load(from, 2 * VECTOR), 2 * VECTOR)
    if (length > EAGER) Copy.literals(to + EAGER, from + EAGER, length - EAGER)
  }
}
