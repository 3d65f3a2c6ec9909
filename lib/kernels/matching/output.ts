import { MAX_PIECE } from './window'

/** LZVN grows by at most one part in 7, and a block of LZFSE is written in full before it is found too long. */
const OUTPUT = memory.data(MAX_PIECE + MAX_PIECE / 4, 64)

export namespace output {
  export let cursor: usize = 0
}

export function outputStart(): usize {
  return OUTPUT
}
