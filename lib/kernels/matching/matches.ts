// What a parse hands to a format's writer: the matches of one span of the piece, in order. All else is literals.

/**
 * The bytes that one call parses. V8 swaps in optimised code only between calls, so calls are short. The last match
 * may run past the span.
 */
export const SPAN: u32 = 16 * 1024

export const MATCH_SIZE: u32 = 12
export const MATCHES = memory.data((SPAN / 2 + 16) * MATCH_SIZE, 16)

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

export namespace parsed {
  /** Where the next span starts. */
  export let position: u32 = 0
  /** The end of the last match, and its distance. */
  export let anchor: u32 = 0
  export let distance: u32 = 0
  /** The end of the list. */
  export let matchesEnd: u32 = 0
}
