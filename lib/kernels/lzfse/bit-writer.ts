// Writes a bit string, least significant bit first. The caller keeps the writer in three locals: the `cursor`, the
// `pending` count of bits that are not behind it yet, and a u64 with those bits at its top.

/**
 * Pushes the low `width` bits of `value`. There is no mask: its other bits land at the bottom, and fall out later. So
 * the pending bits and all of `value` must fit in 64.
 */
export function pushBits(bits: u64, value: u64, width: u64): u64 {
  return (bits >> width) | rotr(value, width)
}

/** Stores the pending bits and returns the cursor past the complete bytes. Then `pending & 7` bits are pending. */
export function flushBits(cursor: usize, bits: u64, pending: u64): usize {
  store<u64>(cursor, bits >> (0 - pending))
  return cursor + <usize>(pending >> 3)
}
