// The block that is being decoded, which each phase passes to the next.
import { BYTE_VALUES, MAX_BLOCK_LENGTH } from './format'

/** Room for wide loads and stores at the end. */
const MARGIN: u32 = 32

/** First the last byte of each sorted rotation, and later the bytes in their own order, with runs still shortened. */
export const BYTES: usize = memory.data(MAX_BLOCK_LENGTH + MARGIN, 16)
/** How often each value occurs in BYTES, in 32 bits. */
export const COUNTS: usize = memory.data(BYTE_VALUES * 4, 16)

export namespace block {
  /** What the stream's level allows. */
  export let maxLength: u32 = 0
  export let length: u32 = 0
  /** Which of the sorted rotations is the block itself. */
  export let origin: u32 = 0
  export let crc: u32 = 0
}
