// The input of an encoder: history, then the piece. A position is an offset into it.

const MAX_HISTORY: u32 = 256 * 1024
export const MAX_PIECE: u32 = 1024 * 1024
/** Wide loads stray this far past the piece. */
const MARGIN: u32 = 128

/**
 * The position of the first byte. It is beyond any distance from 0, so an empty slot of a table is a candidate like any
 * other that is too far away. The memory before it is never written, and so never resident.
 */
export const FIRST: u32 = 256 * 1024 + 64
export const WINDOW = memory.data(FIRST + MAX_HISTORY + MAX_PIECE + MARGIN, 64)

export namespace piece {
  export let start: u32 = 0
  export let end: u32 = 0
}

export function windowStart(): usize {
  return WINDOW + FIRST
}

export function openWindow(historyLength: u32, pieceLength: u32): void {
  piece.start = FIRST + historyLength
  piece.end = piece.start + pieceLength
  // What an earlier piece left here must not reach the output.
  memory.fill(WINDOW + piece.end, 0, MARGIN)
}

/** How many bytes are equal at two positions, up to 16. */
export function shortCommonLength(position: u32, earlier: u32): u32 {
  const equal = i8x16.eq(v128.load(position, WINDOW), v128.load(earlier, WINDOW))
  return ctz(~i8x16.bitmask(equal))
}

/** How many bytes are equal at two positions, up to the end of the piece. */
export function commonLength(position: u32, earlier: u32): u32 {
  const most = piece.end - position
  let length: u32 = 0
  let step: u32
  do {
    step = inline.always(shortCommonLength(position + length, earlier + length))
    length += step
  } while (step == 16 && length < most)
  return min(length, most)
}
