// An LZ4 block is a series of sequences: a token, literals, a distance and a match. The token's high nibble counts the
// literals, and its low nibble is the length of the match. The last sequence stops after its literals.

export const MIN_MATCH: usize = 4
export const MAX_DISTANCE: usize = 0xffff
export const DISTANCE_SIZE: usize = 2

/** A nibble with this value is followed by length bytes, which are added to it. */
export const LONG: usize = 15
/** A length byte with this value is followed by another. */
export const MORE: usize = 255

// The end rules, on which other decoders rely.
export const LAST_LITERALS: usize = 5
export const LAST_MATCH_MARGIN: usize = 12

// Apple's frame is a series of blocks, each with a header, and then END_MAGIC.

/** `bv41`, then the decoded size and the encoded size. */
export const COMPRESSED_MAGIC: u32 = 0x31347662
export const COMPRESSED_HEADER_SIZE: usize = 12
/** `bv4-`, then the size. */
export const STORED_MAGIC: u32 = 0x2d347662
export const STORED_HEADER_SIZE: usize = 8
/** `bv4$` */
export const END_MAGIC: u32 = 0x24347662
export const MAGIC_SIZE: usize = 4
