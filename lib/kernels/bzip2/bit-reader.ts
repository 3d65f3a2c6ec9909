// Bits are read from the most significant down. No bits are held outside the input buffer, so `input.cursor` is exact
// wherever decoding stops. A position is an address in bits.
import { input } from '../decoding'

/** How many bits of the byte at `input.cursor` have been read. */
let usedBits: u32 = 0

export class Bits {
  /** What a window is sure to hold, wherever in a byte it starts. */
  @inline static readonly WINDOW_BITS: u32 = 57

  /** The bits from `position` on, at the top. Reads 8 bytes, whether they are input or not. */
  @inline static window(position: u32): u64 {
    return bswap(load<u64>(position >> 3)) << (position & 7)
  }

  static reset(): void {
    usedBits = 0
  }

  static position(): u32 {
    return <u32>input.cursor * 8 + usedBits
  }

  static end(): u32 {
    return <u32>input.end * 8
  }

  static seek(position: u32): void {
    input.cursor = position >> 3
    usedBits = position & 7
  }

  static has(count: u32): bool {
    return Bits.position() + count <= Bits.end()
  }

  /** `count` is from 1 to WINDOW_BITS. */
  static peek(count: u32): u64 {
    return Bits.window(Bits.position()) >> (64 - count)
  }

  static skip(count: u32): void {
    Bits.seek(Bits.position() + count)
  }

  /** `count` is from 1 to 32, and the bits must be there. */
  static read(count: u32): u32 {
    const value = <u32>Bits.peek(count)
    Bits.skip(count)
    return value
  }

  static skipPadding(): void {
    Bits.skip(-usedBits & 7)
  }
}
