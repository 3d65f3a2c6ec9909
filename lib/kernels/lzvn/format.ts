// The constants of LZVN. An instruction is 1 to 3 bytes and then L literals: append those, then a match of M bytes at
// distance D. In the patterns, `l`, `m` and `d` are bits of L, of M - MIN_MATCH and of D.

/** The first byte of the last instruction. Zeros follow it. */
export const END: u32 = 0x06
export const END_SIZE: usize = 8

export const MIN_MATCH: u32 = 3
/** The literals that an instruction with a match can carry. */
export const MAX_CARRIED_LITERALS: u32 = 3
/** The most M in a small, large or previous distance instruction with no literals. Each literal takes 2 from it. */
export const MAX_CARRIED_MATCH: u32 = 10

/** `llmmmddd dddddddd`, where the first three `d` are the high bits. */
export const MAX_SMALL_DISTANCE: u32 = 1535

/** `101llmmm`, then a u16 of D times 4 plus the two low `m`. */
export const MEDIUM_DISTANCE: u32 = 0xa0
export const MAX_MEDIUM_DISTANCE: u32 = 16_383
export const MAX_MEDIUM_MATCH: u32 = 34

/** `llmmm111`, then D as a u16. */
export const LARGE_DISTANCE: u32 = 0x07
export const MAX_DISTANCE: u32 = 65_535

/** `llmmm110`, with at least one literal. */
export const PREVIOUS_DISTANCE: u32 = 0x06

// Literals alone, or a match alone at the previous distance. The low four bits are the length, unless they are 0: then
// a second byte holds the length less MIN_LONG_LENGTH.
export const LITERALS_ONLY: u32 = 0xe0
export const MATCH_ONLY: u32 = 0xf0
export const MIN_LONG_LENGTH: u32 = 16
export const MAX_LONG_LENGTH: u32 = 271

export const enum Kind {
  SmallDistance,
  MediumDistance,
  LargeDistance,
  PreviousDistance,
  ShortLiterals,
  LongLiterals,
  ShortMatch,
  LongMatch,
  NoOperation,
  End,
  Invalid,
}

export function kindOf(firstByte: u32): Kind {
  const row = firstByte & 0xf0
  if (row == 0x70 || row == 0xd0) return Kind.Invalid
  if (row == LITERALS_ONLY) return firstByte == row ? Kind.LongLiterals : Kind.ShortLiterals
  if (row == MATCH_ONLY) return firstByte == row ? Kind.LongMatch : Kind.ShortMatch
  if ((firstByte & 0xe0) == MEDIUM_DISTANCE) return Kind.MediumDistance
  if ((firstByte & 7) == LARGE_DISTANCE) return Kind.LargeDistance
  if ((firstByte & 7) != PREVIOUS_DISTANCE) return Kind.SmallDistance
  if (firstByte >> 6 != 0) return Kind.PreviousDistance
  if (firstByte == END) return Kind.End
  return firstByte == 0x0e || firstByte == 0x16 ? Kind.NoOperation : Kind.Invalid
}
