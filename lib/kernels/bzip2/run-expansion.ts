// Copies a block to the output, and expands its shortened runs.
import { output, Status } from '../decoding'
import { block, BYTES } from './block'
import { RUN_PREFIX } from './format'

const VECTOR_SIZE: u32 = 16

let expanded: u32 = 0

export function startExpansion(): void {
  expanded = 0
}

/** Requires that no run at the end of the block lacks its count. */
export function expandRuns(): Status {
  const end = block.length
  let from = expanded
  let to = output.cursor

  while (from < end && to < output.limit) {
    const bytes = v128.load(from, BYTES)
    v128.store(to, bytes)
    let startsRun = i8x16.eq(bytes, v128.load(from, BYTES + 1))
    startsRun = v128.and(startsRun, i8x16.eq(bytes, v128.load(from, BYTES + 2)))
    startsRun = v128.and(startsRun, i8x16.eq(bytes, v128.load(from, BYTES + 3)))
    const beforeRun = <u32>ctz(i8x16.bitmask(startsRun) | (1 << VECTOR_SIZE))

    // Bytes from past the block's end may look like the rest of a run.
    if (beforeRun == VECTOR_SIZE || from + beforeRun + RUN_PREFIX >= end) {
      const length = min(VECTOR_SIZE, end - from)
      from += length
      to += length
      continue
    }
    from += beforeRun
    to += beforeRun
    const copies = v128.load8_splat(from, BYTES)
    const runEnd = to + RUN_PREFIX + load<u8>(from, BYTES + RUN_PREFIX)
    for (; to < runEnd; to += VECTOR_SIZE) v128.store(to, copies)
    from += RUN_PREFIX + 1
    to = runEnd
  }

  expanded = from
  output.cursor = to
  return from < end ? Status.OutputFull : Status.Done
}
