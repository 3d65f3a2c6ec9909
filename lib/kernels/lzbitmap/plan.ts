// What the matcher decides about a block, for the block writer.
import { MAX_GROUPS, MAX_WIDTH, WIDTH_SHIFT } from './format'

export const SHAPE_COUNT: u32 = (MAX_WIDTH + 1) << WIDTH_SHIFT

const SHAPES = memory.data(<i32>MAX_GROUPS * 2, 16)
const DISTANCES = memory.data(<i32>MAX_GROUPS * 2, 16)

/** The shape and the distance of each group. */
export class Plan {
  @inline static shape(group: usize): u32 {
    return load<u16>(group << 1, SHAPES)
  }

  @inline static distance(group: usize): u32 {
    return load<u16>(group << 1, DISTANCES)
  }

  @inline static set(group: usize, shape: u32, distance: u32): void {
    store<u16>(group << 1, shape, SHAPES)
    store<u16>(group << 1, distance, DISTANCES)
  }
}
