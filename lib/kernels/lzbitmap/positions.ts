// A hash table of earlier positions. A bucket holds the last `ways` (1 or 8) positions whose first `keySize` bytes hash
// to it, each as the low 16 bits of its address. So an entry that is empty or too old is just a poor guess.

const ENTRY_SIZE: usize = 2
/** Twice as many as a distance can reach. With one way, half of them do as well. */
const MAX_ENTRIES: usize = 128 * 1024
const MULTIPLIER: u64 = 0x9e3779b185ebca87

const BUCKETS: usize = memory.data(<i32>(MAX_ENTRIES * ENTRY_SIZE), 64)
/** The history and the piece. */
export const WINDOW: usize = (__heap_base + 63) & ~63

export class Positions {
  /** Empties a table that suits `length` bytes, so that a small input clears little. Returns the shift for hashes. */
  @inline static reset(length: usize, ways: usize): u64 {
    const wanted = (<usize>4) << (32 - clz(length | 63))
    const entryCount = min(wanted, ways == 1 ? MAX_ENTRIES / 2 : MAX_ENTRIES)
    memory.fill(BUCKETS, 0, entryCount * ENTRY_SIZE)
    return 64 - ctz(entryCount / ways)
  }

  /** The offset of a position's bucket. */
  @inline static bucket(position: usize, shift: u64, ways: usize, keySize: u32): usize {
    // The multiplier's low zeros push the bytes after the key out of the product.
    const hash = load<u64>(position) * (MULTIPLIER << (64 - 8 * keySize))
    return <usize>(hash >> shift) * ways * ENTRY_SIZE
  }

  @inline static distance(position: usize, bucket: usize, way: usize): u32 {
    return (<u32>(position - load<u16>(bucket + way * ENTRY_SIZE, BUCKETS))) & 0xffff
  }

  @inline static add(position: usize, shift: u64, ways: usize, keySize: u32): void {
    const bucket = Positions.bucket(position, shift, ways, keySize)
    if (ways == 1) {
      store<u16>(bucket, position, BUCKETS)
    } else {
      const older = v128.shuffle<u16>(v128.load(bucket, BUCKETS), i16x8.splat(0), 8, 0, 1, 2, 3, 4, 5, 6)
      v128.store(bucket, i16x8.replace_lane(older, 0, <i16>position), BUCKETS)
    }
  }

  @inline static addGroup(group: usize, shift: u64, ways: usize, keySize: u32): void {
    Positions.add(group, shift, ways, keySize)
    Positions.add(group + 1, shift, ways, keySize)
    Positions.add(group + 2, shift, ways, keySize)
    Positions.add(group + 3, shift, ways, keySize)
    Positions.add(group + 4, shift, ways, keySize)
    Positions.add(group + 5, shift, ways, keySize)
    Positions.add(group + 6, shift, ways, keySize)
    Positions.add(group + 7, shift, ways, keySize)
  }
}
