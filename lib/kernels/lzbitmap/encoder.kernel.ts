// Encodes one piece as LZBITMAP blocks. See lib/codecs/kernel-encoder.ts.
import { writeBlock } from './block-writer'
import { BYTE, learnCosts, resetCosts } from './costs'
import { GROUP_SIZE, MAX_RAW_SIZE, VECTOR } from './format'
import { Matcher } from './matcher'
import { Positions, WINDOW } from './positions'

const HISTORY: usize = 64 * 1024
const PIECE_SIZE: usize = 1024 * 1024
/** The matcher reads this far past the last byte. */
const LOOK_AHEAD: usize = 2 * VECTOR

const OUTPUT: usize = WINDOW + HISTORY + PIECE_SIZE + LOOK_AHEAD
/** With room for the headers of stored blocks, and for a last attempt that came out too long. */
const OUTPUT_END: usize = OUTPUT + PIECE_SIZE + 2 * MAX_RAW_SIZE
memory.grow(<i32>(OUTPUT_END >> 16) + 1 - memory.size())

export function windowStart(): usize {
  return WINDOW
}

export function outputStart(): usize {
  return OUTPUT
}

export function encode(historyLength: usize, pieceLength: usize, level: i32): usize {
  const start = WINDOW + historyLength
  const end = start + pieceLength
  memory.fill(end, 0, LOOK_AHEAD)
  if (level == 0) return encodeFast(start, end)
  return level == 1 ? encodeDefault(start, end) : encodeBest(start, end)
}

// Each level is the same code, compiled with its own constants.

function encodeFast(start: usize, end: usize): usize {
  return Piece.encode(start, end, /* probes */ 3, /* ways */ 1, /* keySize */ 5, /* goodCost */ 3 * BYTE)
}

function encodeDefault(start: usize, end: usize): usize {
  return Piece.encode(start, end, /* probes */ 8, /* ways */ 1, /* keySize */ 5, /* goodCost */ BYTE)
}

function encodeBest(start: usize, end: usize): usize {
  return Piece.encode(start, end, /* probes */ 8, /* ways */ 8, /* keySize */ 4, /* goodCost */ 0)
}

class Piece {
  @inline static encode(start: usize, end: usize, probes: usize, ways: usize, keySize: u32, goodCost: u32): usize {
    const shift = Positions.reset(end - WINDOW, ways)
    for (let group = WINDOW; group < start; group += GROUP_SIZE) Positions.addGroup(group, shift, ways, keySize)
    resetCosts()

    let cursor = OUTPUT
    for (let source = start; source < end; source += MAX_RAW_SIZE) {
      const rawSize = min(end - source, MAX_RAW_SIZE)
      if (source > start) learnCosts()
      Matcher.planBlock(source, rawSize, shift, probes, ways, keySize, goodCost)
      cursor += writeBlock(cursor, source, rawSize)
    }
    return cursor - OUTPUT
  }
}
