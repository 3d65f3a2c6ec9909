// A bzip2 stream is "BZh", a level from "1" to "9", blocks, and an end. After the level nothing is aligned to bytes.
//
//   block:  mark, CRC, whether it is randomised, origin, tables, symbols
//   end:    mark, CRC of the blocks' CRCs, padding to a byte
//
// An encoder shortens runs of bytes, sorts the rotations of the result (the Burrows-Wheeler transform), and writes the
// last byte of each rotation as an index in a move-to-front list, in Huffman codes.

/** "BZh", first byte lowest. */
export const MAGIC: u32 = 0x685a42
export const MAGIC_SIZE: u32 = 3
export const LEVEL_ZERO: u32 = 0x30
export const MAX_LEVEL: u32 = 9

/** A block's length counts its bytes while the runs are still shortened. */
export const BLOCK_LENGTH_PER_LEVEL: u32 = 100_000
export const MAX_BLOCK_LENGTH: u32 = MAX_LEVEL * BLOCK_LENGTH_PER_LEVEL

export const BLOCK_MARK: u64 = 0x314159265359
export const END_MARK: u64 = 0x177245385090
export const MARK_BITS: u32 = 48
export const CRC_BITS: u32 = 32
export const ORIGIN_BITS: u32 = 24

export const BYTE_VALUES: u32 = 256

/** Symbols 0 and 1 are digits of a run's length. Symbol n + 1 is index n of the list, and the last ends the block. */
export const RUN_SYMBOLS: u32 = 2
export const MAX_SYMBOLS: u32 = BYTE_VALUES + RUN_SYMBOLS

export const MIN_CODES: u32 = 2
export const MAX_CODES: u32 = 6
export const MAX_CODE_BITS: u32 = 20
/** A selector chooses one of the block's Huffman codes for this many symbols. */
export const GROUP_LENGTH: u32 = 50

/** This many equal bytes are followed by a count of further ones. */
export const RUN_PREFIX: u32 = 4

/** In the order of the messages in lib/codecs/bzip2.ts. */
export const enum Damage {
  Magic = -1,
  Mark = -2,
  NoBytes = -3,
  CodeCount = -4,
  Selector = -5,
  CodeLength = -6,
  UnassignedCode = -7,
  TooFewSelectors = -8,
  BlockLength = -9,
  Origin = -10,
  MissingRunCount = -11,
  BlockCrc = -12,
  StreamCrc = -13,
  Randomised = -14,
}
