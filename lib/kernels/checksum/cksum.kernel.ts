// The CRC of POSIX `cksum`, 16 bytes at a step. The remainder is kept with its bytes swapped, so that it lines up with
// little-endian loads although this CRC takes the most significant bit first.
import { BUFFER, BUFFER_END } from './buffer'

export { bufferCapacity, bufferStart } from './buffer'

const POLYNOMIAL: u32 = 0x04c11db7
const STRIDE: usize = 16

/** Slice n holds the remainder of each byte followed by n zero bytes. */
const SLICES: usize = BUFFER_END
const SLICE_SIZE: usize = 256 * 4

function slice(zeros: usize, byte: u32): u32 {
  return load<u32>(SLICES + zeros * SLICE_SIZE + (byte << 2))
}

function addByte(remainder: u32, byte: u32): u32 {
  return (remainder >> 8) ^ slice(0, (remainder ^ byte) & 0xff)
}

function buildSlices(): void {
  for (let byte: u32 = 0; byte < 256; byte++) {
    let remainder = byte << 24
    for (let bit = 0; bit < 8; bit++) remainder = (remainder << 1) ^ ((remainder >> 31) * POLYNOMIAL)
    store<u32>(SLICES + byte * 4, bswap(remainder))
  }
  for (let entry = SLICES; entry < SLICES + (STRIDE - 1) * SLICE_SIZE; entry += 4) {
    store<u32>(entry + SLICE_SIZE, addByte(load<u32>(entry), 0))
  }
}
buildSlices()

/** The remainder of four bytes followed by `zeros` zero bytes. */
function ofWord(word: u32, zeros: usize): u32 {
  const low = slice(zeros + 3, word & 0xff) ^ slice(zeros + 2, (word >> 8) & 0xff)
  return low ^ (slice(zeros + 1, (word >> 16) & 0xff) ^ slice(zeros, word >> 24))
}

/** Returns the new remainder. */
export function update(remainder: u32, length: usize): u32 {
  const end = BUFFER + length
  let cursor = BUFFER
  for (; cursor + STRIDE <= end; cursor += STRIDE) {
    // The first word comes last, since it alone waits for the step before.
    let sum = inline.always(ofWord(load<u32>(cursor, 12), 0))
    sum ^= inline.always(ofWord(load<u32>(cursor, 8), 4))
    sum ^= inline.always(ofWord(load<u32>(cursor, 4), 8))
    remainder = sum ^ inline.always(ofWord(load<u32>(cursor) ^ remainder, 12))
  }
  for (; cursor < end; cursor++) remainder = addByte(remainder, load<u8>(cursor))
  return remainder
}

/** Adds the length, lowest byte first and with no leading zeros, and returns the checksum. */
export function digest(remainder: u32, totalLength: f64): u32 {
  for (let rest = <u64>totalLength; rest; rest >>= 8) remainder = addByte(remainder, <u32>rest)
  return ~bswap(remainder)
}
