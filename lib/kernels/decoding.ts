// What every decoder kernel shares: an input buffer, an output window, and the calls that JavaScript makes around
// `decode`. The other side is lib/codecs/kernel-decoder.ts.
//
// A decoder kernel re-exports the five functions at the end of this file and adds two of its own:
//
//   reset(): void                 starts a stream, and calls `resetBuffers`
//   decode(isLast: bool): Status  decodes until it must stop; `isLast` says that no more input will come

export const enum Status {
  /** The stream has ended, and `input.cursor` is just past it. */
  Done,
  /** The next unit is not complete yet. No unit may be longer than the input's capacity. */
  NeedsInput,
  /** `output.cursor` has reached `output.limit`, or passed it by at most OVERRUN. */
  OutputFull,
  /** Stopped so as not to hold the thread. The stream form gives the event loop a turn, and calls again. */
  Paused,
  // A negative status is a kind of damage. Each kernel numbers its own, and its codec has the messages.
}

const INPUT_CAPACITY: usize = 256 * 1024
/**
 * Loads may stray this far to either side of the input, which is more than an LZFSE block can read. What they find
 * there must not affect the result.
 */
export const INPUT_MARGIN: usize = 68 * 1024

/** The farthest that any format reaches back. */
const HISTORY: usize = 256 * 1024
/** The window holds this many times what the format can reach, so that sliding it copies little. */
const WINDOW_REACHES: usize = 7
/** One call decodes about this much, which is still in the cache when it is copied out. A last match fits in 256 KiB. */
const STEP: usize = 252 * 1024
/** Room past `output.limit` for one last unit and its wide stores. The longest is a block of LZBITMAP. */
export const OVERRUN: usize = 36 * 1024

// Static, so that their addresses are constants in the code. Zeros take no room in the module.
const INPUT: usize = memory.data(<i32>(INPUT_MARGIN + INPUT_CAPACITY + INPUT_MARGIN), 16) + INPUT_MARGIN
const WINDOW: usize = memory.data(<i32>(WINDOW_REACHES * HISTORY + STEP + OVERRUN), 16)

export namespace input {
  export let cursor: usize = 0
  export let end: usize = 0
}

export namespace output {
  /** The oldest byte that a match may copy. */
  export const start: usize = WINDOW
  export let limit: usize = 0
  export let cursor: usize = 0
}

/** The first byte of output that JavaScript has not taken. */
let untaken: usize = 0

let inputLimit: usize = 0

/** A format with no long units can take its input in smaller portions, which stay in the cache. */
export function resetBuffers(inputCapacity: usize = INPUT_CAPACITY): void {
  inputLimit = INPUT + inputCapacity
  input.cursor = input.end = INPUT
  output.cursor = untaken = WINDOW
}

/** Moves the unread input to the front, and returns where more may be written. */
export function inputTail(): usize {
  const unread = input.end - input.cursor
  if (input.cursor != INPUT) memory.copy(INPUT, input.cursor, unread)
  input.cursor = INPUT
  input.end = INPUT + unread
  return input.end
}

/** Accepts as many of `length` bytes at the tail as fit, and returns that count. */
export function acceptInput(length: usize): usize {
  const accepted = min(length, inputLimit - input.end)
  input.end += accepted
  return accepted
}

export function unreadInput(): usize {
  return input.end - input.cursor
}

export function newOutputLength(): usize {
  return output.cursor - untaken
}

/** Returns where the new output starts. It stays there until the next call of `decode`. */
export function takeOutput(): usize {
  const start = untaken
  untaken = output.cursor
  return start
}

/** The first step of `decode`: makes room by dropping all output but what the format can still reach. */
export function slideWindow(reach: usize = HISTORY): void {
  if (output.cursor >= WINDOW + WINDOW_REACHES * reach) {
    memory.copy(WINDOW, output.cursor - reach, reach)
    output.cursor = untaken = WINDOW + reach
  }
  output.limit = output.cursor + STEP
}
