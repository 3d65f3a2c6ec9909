import { MAX_PIECE } from './window'

/**
 * LZVN grows by at most one part in 7. LZFSE may write a piece twice to keep the shorter, and writes a block in full
 * before it is found too long.
 */
const OUTPUT = memory.data(2 * MAX_PIECE + MAX_PIECE / 4, 64)

export namespace output {
  export let cursor: usize = 0
}

export function outputStart(): usize {
  return OUTPUT
}
