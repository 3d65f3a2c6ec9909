// CRC-32 with the most significant bit first.
import { BYTE_VALUES } from './format'

const POLYNOMIAL: u32 = 0x04c11db7
const STRIDE: u32 = 4

/** Slice n holds the remainder of each byte followed by n zero bytes. */
const SLICE_SIZE: u32 = BYTE_VALUES * 4
const SLICES: usize = memory.data(STRIDE * SLICE_SIZE, 16)

export class Crc {
  @inline static readonly START: u32 = 0xffffffff

  @inline static addByte(remainder: u32, byte: u32): u32 {
    return (remainder << 8) ^ Crc.slice(0, (remainder >> 24) ^ byte)
  }

  @inline static addCopies(remainder: u32, byte: u32, count: u32): u32 {
    let left = count
    for (; left >= STRIDE; left -= STRIDE) {
      const word = remainder ^ (byte * 0x01010101)
      const high = Crc.slice(3, word >> 24) ^ Crc.slice(2, (word >> 16) & 0xff)
      remainder = high ^ (Crc.slice(1, (word >> 8) & 0xff) ^ Crc.slice(0, word & 0xff))
    }
    for (; left > 0; left--) remainder = Crc.addByte(remainder, byte)
    return remainder
  }

  @inline private static slice(zeros: u32, byte: u32): u32 {
    return load<u32>(SLICES + zeros * SLICE_SIZE + byte * 4)
  }
}

function buildSlices(): void {
  for (let byte: u32 = 0; byte < BYTE_VALUES; byte++) {
    let remainder = byte << 24
    for (let bit = 0; bit < 8; bit++) remainder = (remainder << 1) ^ ((remainder >> 31) * POLYNOMIAL)
    store<u32>(SLICES + byte * 4, remainder)
  }
  for (let entry = SLICES; entry < SLICES + (STRIDE - 1) * SLICE_SIZE; entry += 4) {
    store<u32>(entry + SLICE_SIZE, Crc.addByte(load<u32>(entry), 0))
  }
}
buildSlices()
