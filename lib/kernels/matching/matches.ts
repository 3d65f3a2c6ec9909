// What a parse hands to a format's writer: the matches of one span of the piece, in order. All else is literals.

export const SPAN_BITS: u32 = 12
/**
 * The bytes that one call parses. Their links stay in the cache, and V8, which swaps in optimised code only between
 * calls, gets its chance early. The last match may run past the span.
 */
export const SPAN: u32 = 1 << SPAN_BITS

export const MIN_MATCH: u32 = 3

export const MATCH_SIZE: u32 = 12
const MATCHES = memory.data((SPAN / MIN_MATCH + 16) * MATCH_SIZE, 16)

/** `match` is an offset into the list. Returns the next one. */
export function putMatch(match: u32, start: u32, length: u32, distance: u32): u32 {
  store<u32>(match, start, MATCHES)
  store<u32>(match, length, MATCHES + 4)
  store<u32>(match, distance, MATCHES + 8)
  return match + MATCH_SIZE
}

export function startOf(match: u32): u32 {
  return load<u32>(match, MATCHES)
}

export function lengthOf(match: u32): u32 {
  return load<u32>(match, MATCHES + 4)
}

export function distanceOf(match: u32): u32 {
  return load<u32>(match, MATCHES + 8)
}

export namespace span {
  export let start: u32 = 0
  export let end: u32 = 0
}

export namespace parsed {
  /** Where the search goes on. */
  export let position: u32 = 0
  /** The end of the last match, and its distance. */
  export let anchor: u32 = 0
  export let distance: u32 = 0
  /** The end of the list. */
  export let matchesEnd: u32 = 0
}
