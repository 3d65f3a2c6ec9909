const VECTOR_SIZE: u32 = 16
/** A vector of zeros and one of ones. A load across the two is a mask of the lanes after a given one. */
const STAYING_LANES: usize = memory.data<i64>([0, 0, -1, -1], 32)

export class MoveToFront {
  /** Moves the byte at `index` to the front of `list`, and returns it. The list is made of whole vectors. */
  @inline static take(list: usize, index: u32): u32 {
    const byte: u32 = load<u8>(list + index)
    // Every load meets one earlier store exactly. One that straddled two would wait for both to reach the cache.
    const last = list + (index & ~(VECTOR_SIZE - 1))
    let before = i8x16.splat(<i8>byte)
    for (let cursor = list; cursor < last; cursor += VECTOR_SIZE) {
      const vector = v128.load(cursor)
      v128.store(cursor, MoveToFront.shiftIn(before, vector))
      before = vector
    }
    const vector = v128.load(last)
    const stays = v128.load(STAYING_LANES + VECTOR_SIZE - 1 - (index & (VECTOR_SIZE - 1)))
    v128.store(last, v128.bitselect(vector, MoveToFront.shiftIn(before, vector), stays))
    return byte
  }

  /** The last byte of `before`, and then all but the last of `vector`. */
  @inline private static shiftIn(before: v128, vector: v128): v128 {
    return i8x16.shuffle(before, vector, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30)
  }
}
