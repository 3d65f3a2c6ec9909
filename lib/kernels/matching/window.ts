// The input of an encoder: history, then the piece. A position is an offset into it.

const MAX_HISTORY: u32 = 256 * 1024
export const MAX_PIECE: u32 = 1024 * 1024
const MAX_SHORT_INPUT: u32 = 256 * 1024
/** Wide loads stray this far from the input. */
const MARGIN: u32 = 128

/** The position of the first byte. The margin before it stays zero. */
export const FIRST: u32 = MARGIN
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

/** A short input has few matches to make up for a poor one, and takes little time, so the default level tries harder. */
export function isShortInput(): bool {
  return piece.end - FIRST <= MAX_SHORT_INPUT
}

/** A bit for each of the 16 bytes from `position`, set if it equals the byte `distance` before it. */
export function equalBytes(position: u32, distance: u32): u32 {
  return i8x16.bitmask(i8x16.eq(v128.load(position, WINDOW), v128.load(position - distance, WINDOW)))
}

/** Where a match from `position` ends, at `limit` at the latest. `position` is at most 16 past the piece. */
export function matchEnd(position: u32, distance: u32, limit: u32): u32 {
  while (true) {
    const length = ctz(~inline.always(equalBytes(position, distance)))
    if (length < 16) return min(position + length, limit)
    position += 16
    if (position >= limit) return limit
  }
}
