import { parsed, putMatch, SPAN } from './matches'
import { commonLength, FIRST, piece, WINDOW } from './window'

const LONG_BITS: u32 = 16
const SHORT_BITS: u32 = 15
const LONG_TABLE = memory.data(4 << LONG_BITS, 64)
const SHORT_TABLE = memory.data(4 << SHORT_BITS, 64)

let longMask: u32 = 0
let shortMask: u32 = 0
let maxDistance: u32 = 0

function longSlot(position: u32): u32 {
  return (<u32>((load<u64>(position, WINDOW) * 0x9e3779b185ebca87) >> (62 - LONG_BITS))) & longMask
}

function shortSlot(position: u32): u32 {
  return ((load<u32>(position, WINDOW) * 0x9e3779b1) >> (30 - SHORT_BITS)) & shortMask
}

function insert(position: u32): void {
  store<u32>(inline.always(longSlot(position)), position, LONG_TABLE)
  store<u32>(inline.always(shortSlot(position)), position, SHORT_TABLE)
}

export function startParse(_level: u32, farthest: u32): void {
  const bits = 32 - clz(piece.end - FIRST)
  longMask = (4 << min(bits, LONG_BITS)) - 4
  shortMask = (4 << min(bits, SHORT_BITS)) - 4
  memory.fill(LONG_TABLE, 0, longMask + 4)
  memory.fill(SHORT_TABLE, 0, shortMask + 4)
  maxDistance = farthest
  parsed.position = parsed.anchor = piece.start
  parsed.distance = 0
  for (let position = FIRST; position < piece.start; position += 3) inline.always(insert(position))
}

function lengthAt(position: u32, candidate: u32): u32 {
  if (position - candidate - 1 >= maxDistance) return 0
  if (load<u32>(position, WINDOW) != load<u32>(candidate, WINDOW)) return 0
  return inline.always(commonLength(position, candidate))
}

export function parseSpan(): void {
  let position = parsed.position
  let anchor = parsed.anchor
  let match: u32 = 0
  const limit = min(position + SPAN, piece.end)
  while (position < limit) {
    const long = load<u32>(inline.always(longSlot(position)), LONG_TABLE)
    const short = load<u32>(inline.always(shortSlot(position)), SHORT_TABLE)
    inline.always(insert(position))
    let candidate = long
    let length = inline.always(lengthAt(position, long))
    if (length < 8) {
      candidate = short
      length = inline.always(lengthAt(position, short))
    }
    if (length < 4) {
      position += 1 + ((position - anchor) >> 7)
      continue
    }
    const next = load<u32>(inline.always(longSlot(position + 1)), LONG_TABLE)
    const nextLength = inline.always(lengthAt(position + 1, next))
    inline.always(insert(position + 1))
    if (nextLength > length) {
      position++
      candidate = next
      length = nextLength
    }
    inline.always(insert(position + 2))
    while (
      position > anchor &&
      candidate > FIRST &&
      load<u8>(position - 1, WINDOW) == load<u8>(candidate - 1, WINDOW)
    ) {
      position--
      candidate--
      length++
    }
    match = inline.always(putMatch(match, position, length, position - candidate))
    anchor = position += length
    inline.always(insert(position - 2))
    inline.always(insert(position - 1))
  }
  parsed.position = min(position, piece.end)
  parsed.anchor = anchor
  parsed.matchesEnd = match
}
