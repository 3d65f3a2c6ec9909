// CRC-32 with the most significant bit first.
import { BYTE_VALUES } from './format'

const POLYNOMIAL: u32 = 0x04c11db7
const REMAINDERS: usize = memory.data(BYTE_VALUES * 4, 16)

for (let byte: u32 = 0; byte < BYTE_VALUES; byte++) {
  let remainder = byte << 24
  for (let bit = 0; bit < 8; bit++) remainder = (remainder << 1) ^ ((remainder >> 31) * POLYNOMIAL)
  store<u32>(byte * 4, remainder, REMAINDERS)
}

export class Crc {
  @inline static readonly START: u32 = 0xffffffff

  @inline static addByte(remainder: u32, byte: u32): u32 {
    return (remainder << 8) ^ load<u32>(((remainder >> 24) ^ byte) * 4, REMAINDERS)
  }

  @inline static addCopies(remainder: u32, byte: u32, count: u32): u32 {
    for (let left = count; left > 0; left--) remainder = Crc.addByte(remainder, byte)
    return remainder
  }
}
