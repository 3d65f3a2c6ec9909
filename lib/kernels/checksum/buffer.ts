// Where JavaScript puts the bytes for a checksum kernel, a bufferful at a time. See lib/codecs/kernel-checksum.ts.

/** A multiple of every kernel's stride, and small enough to stay in the cache between the copy and the sum. */
const CAPACITY: usize = 16 * 1024

export const BUFFER: usize = (__heap_base + 63) & ~63
/** The first address that a kernel may use for itself. */
export const BUFFER_END: usize = BUFFER + CAPACITY
memory.grow(1 - memory.size())

export function bufferStart(): usize {
  return BUFFER
}

export function bufferCapacity(): usize {
  return CAPACITY
}
