// A payload is read backwards, from its highest bit. A cursor is the address, in bits, of the bottom of a window that
// has the next bit to read at its top.
//
// A decoder loads the window and then, for each field, rotates it left by the field's width, which brings the field to
// the bottom, and masks it. Unlike shifts, that works for a width of 0 as well.

/** What one load is sure to hold, wherever in a byte it starts. */
const WINDOW_BITS: u32 = 57

export class Bits {
  /** The next WINDOW_BITS, at the top. Reads 8 bytes, whether they are payload or not. */
  @inline static window(cursor: usize): u64 {
    return rotl<u64>(load<u64>(cursor >> 3) >> (cursor & 7), 64 - WINDOW_BITS)
  }

  /**
   * The same bits, for a loop that has no registers to spare. Once the cursor has passed a field, rotating the ring
   * right by the cursor itself puts that field `shift` bits above the bottom.
   */
  @inline static ring(cursor: usize, shift: u32): u64 {
    return rotl<u64>(load<u64>(cursor >> 3), (cursor & ~7) + (64 - WINDOW_BITS + shift))
  }
}

/** Whether the `pad` highest bits of a payload exist and are 0. */
export function isPadded(payload: usize, size: usize, pad: u32): bool {
  return pad == 0 || (size > 0 && (<u32>load<u8>(payload + size - 1)) >> (8 - pad) == 0)
}

export function firstCursor(payload: usize, size: usize, pad: u32): usize {
  return (payload + size) * 8 - pad - WINDOW_BITS
}

/** Whether more has been read than the payload holds. */
export function isBelow(cursor: usize, payload: usize): bool {
  return cursor + WINDOW_BITS < payload * 8
}
