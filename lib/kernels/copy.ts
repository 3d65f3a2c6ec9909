// The two copies that an LZ77 decoder makes, a vector at a time. Neither checks anything.

const VECTOR: usize = 16

/** A copy may read and write this many bytes past its end. What it writes there means nothing. */
export const COPY_OVERRUN: usize = 2 * VECTOR

/** For each distance below VECTOR: the shuffle that repeats that many bytes, and how many bytes are complete repeats. */
const REPEAT_SHUFFLES = memory.data(<i32>(VECTOR * VECTOR), 16)
const REPEAT_STRIDES = memory.data(<i32>VECTOR)

for (let distance: usize = 1; distance < VECTOR; distance++) {
  for (let lane: usize = 0; lane < VECTOR; lane++)
    store<u8>(REPEAT_SHUFFLES + distance * VECTOR + lane, lane % distance)
  store<u8>(REPEAT_STRIDES + distance, VECTOR - (VECTOR % distance))
}

// Methods, because TypeScript's parser, and so the linter, takes `@inline` on nothing else.
export class Copy {
  /** Copies `length` bytes, which may be 0. `from` must be at least 16 bytes below `to`, or in another buffer. */
  @inline static literals(to: usize, from: usize, length: usize): void {
    v128.store(to, v128.load(from))
    if (length > VECTOR) Copy.rest(to, from, VECTOR, length)
  }

  /** Writes `length` bytes, which may be 0, each equal to the one `distance` before it. `distance` must not be 0. */
  @inline static match(to: usize, distance: usize, length: usize): void {
    if (distance >= VECTOR) {
      const from = to - distance
      v128.store(to, v128.load(from))
      if (length > VECTOR) Copy.rest(to, from, VECTOR, length)
    } else {
      const pattern = v128.swizzle(v128.load(to - distance), v128.load(distance * VECTOR, REPEAT_SHUFFLES))
      const stride = <usize>load<u8>(distance, REPEAT_STRIDES)
      v128.store(to, pattern)
      for (let copied = stride; copied < length; copied += stride) v128.store(to + copied, pattern)
    }
  }

  // The callers test the length first, because V8 checks the stack on entering any loop.
  @inline private static rest(to: usize, from: usize, copied: usize, length: usize): void {
    do {
      v128.store(to + copied, v128.load(from + copied))
      v128.store(to + copied, v128.load(from + copied, VECTOR), VECTOR)
      copied += 2 * VECTOR
    } while (copied < length)
  }
}
