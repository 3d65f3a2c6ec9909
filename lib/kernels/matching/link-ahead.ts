// The links of the default level. Its parse spends most of its time waiting for one load after another, so with each
// match it also links a few positions of the next span, which then cost next to nothing.
import { endRow, GROUP, linkGroup, linkPositions, LINKS, multiplierFor, ROW_SIZE, slotShift } from './links'
import { span, SPAN } from './matches'
import { piece } from './window'

/** The next span's links wait in the row of the second table, which this level does not have. */
const WAITING_ROW: u32 = ROW_SIZE

/** The positions from `start` to `position` are linked. */
namespace ahead {
  export let start: u32 = 0
  export let position: u32 = 0
  export let end: u32 = 0
  export let multiplier: u64 = 0
}

export function forgetLinksAhead(): void {
  ahead.start = 0
}

function linkUpTo(row: u32, position: u32, end: u32, multiplier: u64): void {
  const shift = slotShift
  for (; position < end; position += GROUP, row += GROUP * 4) {
    inline.always(linkGroup(row, 0, multiplier, shift, position))
  }
}

/** Completes the links of the span, in the first row. */
export function linkSpan(hashedLength: u32): void {
  const multiplier = multiplierFor(hashedLength)
  if (ahead.start == span.start && ahead.multiplier == multiplier) {
    const size = (ahead.position - ahead.start) * 4
    memory.copy(LINKS, LINKS + WAITING_ROW, size)
    linkUpTo(size, ahead.position, span.end, multiplier)
    endRow((span.end - span.start) * 4)
  } else {
    linkPositions(0, hashedLength, span.start, span.end)
  }
  ahead.start = ahead.position = span.end
  ahead.end = min(span.end + SPAN, piece.end)
  ahead.multiplier = multiplier
}

export function linkAhead(): void {
  const position = ahead.position
  if (position >= ahead.end) return
  const row = WAITING_ROW + (position - ahead.start) * 4
  inline.always(linkGroup(row, 0, ahead.multiplier, slotShift, position))
  ahead.position = position + GROUP
}
