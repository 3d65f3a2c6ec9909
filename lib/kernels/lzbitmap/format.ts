// LZBITMAP makes its output in groups of 8 bytes. Each group has a mask and a distance: a 1 bit takes the next literal,
// and a 0 bit copies the byte that lies that distance back. A group's token gives the mask, and the width in bytes of
// a new distance; width 0 keeps the distance of the group before.

export const GROUP_SIZE: usize = 8
export const ALL_LITERALS: u32 = 0xff
/** The distance at the start of each block. */
export const FIRST_DISTANCE: u32 = 8
export const MAX_DISTANCE: usize = 0xffff
export const MAX_WIDTH: u32 = 2

export const STREAM_HEADER_SIZE: usize = 4
export const FLAGS_OFFSET: usize = 3
/** Clear: blocks hold half as much. */
export const FLAG_LARGE_BLOCKS: u32 = 1
/** Set: the run marker is one more token of the table. */
export const FLAG_NO_RUNS: u32 = 4

export const MAX_RAW_SIZE: usize = 32 * 1024
export const MAX_GROUPS: usize = MAX_RAW_SIZE / GROUP_SIZE

// A block starts with fields of 3 bytes. A stored block has the first two, and then its bytes.
export const BLOCK_SIZE_OFFSET: usize = 0
export const RAW_SIZE_OFFSET: usize = 3
export const STORED_HEADER_SIZE: usize = 6
// A compressed block goes on with four areas (literals, distances, masks and tokens), and ends with its table.
export const DISTANCES_OFFSET: usize = 6
export const MASKS_OFFSET: usize = 9
export const TOKENS_OFFSET: usize = 12
export const COMPRESSED_HEADER_SIZE: usize = 15

export const TABLE_SIZE: usize = 17
export const TABLE_ENTRIES: u32 = 12
/** An entry is a shape: a mask, with a width above it. */
export const SHAPE_BITS: u32 = 10
export const WIDTH_SHIFT: u32 = 8

/** A token below this is a width, and takes its mask from the mask area. */
export const FIRST_TABLE_TOKEN: u32 = 3
/** After a token: it applies SHORTEST_RUN times, plus the sum of the next nibbles up to one that is not a marker. */
export const RUN_MARKER: u32 = 15
export const SHORTEST_RUN: usize = 4

export const VECTOR: usize = 16

export function groupsIn(rawSize: usize): usize {
  return (rawSize + GROUP_SIZE - 1) / GROUP_SIZE
}

/** The bits of the last group's mask that lie inside the block. */
export function lastGroupBits(rawSize: usize): u32 {
  return ALL_LITERALS >> (<u32>(-rawSize % GROUP_SIZE))
}
