// Decodes the sequences of one block, and can stop and resume at any byte of the input or the output.
import { input, output } from '../decoding'
import { Copy } from '../copy'
import { LONG, MIN_MATCH, MORE } from './format'
import { decodeCompleteSequences } from './complete-sequences'

/** Decoding can stop at any byte, so the input comes in portions that stay in the cache. */
export const INPUT_PORTION: usize = 64 * 1024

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
    if (part == Part.Token) decodeCompleteSequences(inputEnd, outputEnd)
    if (part == Part.Literals) {
      literalsLeft -= passLiterals(literalsLeft, inputEnd, outputEnd)
      if (literalsLeft > 0) return input.cursor == inputEnd ? Stop.InputUsed : Stop.OutputUsed
      part = Part.Distance
    } else if (part == Part.Match) {
      if (matchDistance == 0 || matchDistance > output.cursor - output.start) return Stop.BadDistance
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
