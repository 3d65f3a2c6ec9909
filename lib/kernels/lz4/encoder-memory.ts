// The buffers of an encoder kernel. The other side is lib/codecs/kernel-encoder.ts.

/** As in lib/codecs/lz4.ts. */
const HISTORY_SIZE: usize = 64 * 1024
const PIECE_SIZE: usize = 1024 * 1024
/** Room for wide loads and stores. What a load finds there never affects the result. */
const MARGIN: usize = 64

/** The tables hold the low 16 bits of an address, which is all that a distance needs. */
const TABLE_SIZE: usize = 65536 * sizeof<u16>()

// The addresses are constants, clear of the static data in the first page, so that they cost no register.
export const LATEST: usize = 0x10000
export const LINKS: usize = LATEST + TABLE_SIZE
/** A multiple of 65,536, so that a cleared table entry points at the first byte. */
export const WINDOW: usize = LINKS + TABLE_SIZE
export const OUTPUT: usize = WINDOW + HISTORY_SIZE + PIECE_SIZE + MARGIN
/** Literals grow by one byte in 255, and block headers add far less. */
const OUTPUT_SIZE: usize = PIECE_SIZE + PIECE_SIZE / 128
memory.grow(<i32>((OUTPUT + OUTPUT_SIZE + MARGIN) >> 16) + 1 - memory.size())

export function windowStart(): usize {
  return WINDOW
}

export function outputStart(): usize {
  return OUTPUT
}
