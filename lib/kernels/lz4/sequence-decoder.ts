// Decodes the sequences of one block, and can stop and resume at any byte of the input or the output.
import { input, output } from '../decoding'
import { Copy } from '../copy'
import { DISTANCE_SIZE, LONG, MIN_MATCH, MORE } from './format'

/** Why `decodeSequences` returned. */
export const enum Stop {
  InputUsed,
  OutputUsed,
  BadDistance,
}

/** The part of a sequence that comes next. */
const enum Part {
  Token,
  LiteralLength,
  Literals,
  Distance,
  DistanceHighByte,
  MatchLength,
  Match,
}

let part = Part.Token
// Raw LZ4 puts no bound on a length.
let literalsLeft: u64 = 0
let matchLeft: u64 = 0
let matchDistance: usize = 0

export function startBlock(): void {
  part = Part.Token
}

/** Whether the block could end here, which is just after a run of literals. */
export function isAtBlockEnd(): bool {
  return part == Part.Distance
}

/** Decodes from `input.cursor` to `output.cursor`, and moves neither past its end. */
export function decodeSequences(inputEnd: usize, outputEnd: usize): Stop {
  while (true) {
    if (part == Part.Token) decodeWholeSequences(inputEnd, outputEnd)
    if (part == Part.Literals) {
      literalsLeft -= passLiterals(literalsLeft, inputEnd, outputEnd)
      if (literalsLeft > 0) return input.cursor == inputEnd ? Stop.InputUsed : Stop.OutputUsed
      part = Part.Distance
    } else if (part == Part.Match) {
      if (!isInHistory(matchDistance, output.cursor)) return Stop.BadDistance
      matchLeft -= passMatch(outputEnd)
      if (matchLeft > 0) return Stop.OutputUsed
      part = Part.Token
    } else {
      if (input.cursor == inputEnd) return Stop.InputUsed
      part = acceptByte(load<u8>(input.cursor++))
    }
  }
}

/** Copies as many of `wanted` bytes from the input to the output as both allow, and returns that count. */
export function passLiterals(wanted: u64, inputEnd: usize, outputEnd: usize): usize {
  const length = <usize>min<u64>(wanted, min(inputEnd - input.cursor, outputEnd - output.cursor))
  memory.copy(output.cursor, input.cursor, length)
  input.cursor += length
  output.cursor += length
  return length
}

function passMatch(outputEnd: usize): usize {
  const length = <usize>min<u64>(matchLeft, outputEnd - output.cursor)
  Copy.match(output.cursor, matchDistance, length)
  output.cursor += length
  return length
}

/** Takes one byte of a token, a length or a distance, and returns the part that follows it. */
function acceptByte(byte: usize): Part {
  switch (part) {
    case Part.Token:
      literalsLeft = byte >> 4
      matchLeft = (byte & 15) + MIN_MATCH
      return literalsLeft == LONG ? Part.LiteralLength : Part.Literals
    case Part.LiteralLength:
      literalsLeft += byte
      return byte == MORE ? Part.LiteralLength : Part.Literals
    case Part.Distance:
      matchDistance = byte
      return Part.DistanceHighByte
    case Part.DistanceHighByte:
      matchDistance |= byte << 8
      return matchLeft == LONG + MIN_MATCH ? Part.MatchLength : Part.Match
    default:
      matchLeft += byte
      return byte == MORE ? Part.MatchLength : Part.Match
  }
}

/** A distance of 0 wraps around, and so fails too. */
function isInHistory(distance: usize, position: usize): bool {
  return distance - 1 < position - output.start
}

// The most that a sequence takes when neither of its lengths has more than one length byte.
const MOST_RUN: usize = LONG + MORE - 1
const MOST_SEQUENCE_INPUT: usize = 2 + MOST_RUN + DISTANCE_SIZE + 1
const MOST_SEQUENCE_OUTPUT: usize = 2 * MOST_RUN + MIN_MATCH

/** The fast path. It stops before a sequence that is near either end, very long, or damaged. */
function decodeWholeSequences(inputEnd: usize, outputEnd: usize): void {
  const lastSource = inputEnd - MOST_SEQUENCE_INPUT
  const lastTarget = outputEnd - MOST_SEQUENCE_OUTPUT
  let source = input.cursor
  let target = output.cursor
  while (<isize>source <= <isize>lastSource && target <= lastTarget) {
    const token = <usize>load<u8>(source)
    let literalLength = token >> 4
    let next = source + 1
    if (literalLength == LONG) {
      literalLength += load<u8>(next++)
      if (literalLength > MOST_RUN) break
      Copy.literals(target, next, literalLength)
    } else {
      v128.store(target, v128.load(next))
    }
    next += literalLength
    const matchTarget = target + literalLength
    const distance = <usize>load<u16>(next)
    next += DISTANCE_SIZE
    if (!isInHistory(distance, matchTarget)) break
    let matchLength = token & 15
    if (matchLength == LONG) {
      matchLength += load<u8>(next++)
      if (matchLength > MOST_RUN) break
    }
    matchLength += MIN_MATCH
    Copy.match(matchTarget, distance, matchLength)
    source = next
    target = matchTarget + matchLength
  }
  input.cursor = source
  output.cursor = target
}
