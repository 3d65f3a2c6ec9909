// A payload is read backwards, from its highest bit. A cursor is the address, in bits, just above the next bit to read.
//
// A decoder loads a window of bits at the cursor and then, for each field, rotates the window left by the field's
// width, which brings the field to the bottom, and masks it. Unlike shifts, that works for a width of 0 as well.

export class Bits {
  /** The 57 or more bits below `cursor`, at the top. Reads the 8 bytes below it, whether they are payload or not. */
  @inline static window(cursor: usize): u64 {
    return load<u64>((cursor - 57) >> 3) << (-cursor & 7)
  }
}

/** Whether the `pad` highest bits of a payload exist and are 0. */
export function isPadded(payload: usize, size: usize, pad: u32): bool {
  return pad == 0 || (size > 0 && (<u32>load<u8>(payload + size - 1)) >> (8 - pad) == 0)
}

export function firstCursor(payload: usize, size: usize, pad: u32): usize {
  return (payload + size) * 8 - pad
}
