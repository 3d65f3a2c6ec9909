// Turns matches into triples and literals, and closes each block when it is full.
import { distanceOf, lengthOf, MATCH_SIZE, parsed, startOf } from '../matching/matches'
import { piece, WINDOW } from '../matching/window'
import { block, count, COUNTS, LITERALS, TRIPLE_D, TRIPLE_L, TRIPLE_M, TRIPLE_SIZE } from './block-lists'
import { writeBlock } from './block-writer'
import { ALL_SYMBOLS, MAX_L, MAX_M } from './format'
import { observeMatches, resetRegularity } from './regularity'
import { codeOfD, codeOfL, codeOfM, SYMBOL_MASK } from './symbols'

// Apple's encoder stops a little short of the format's limits, so its decoders may never have met a fuller block.
const FULL_TRIPLES: u32 = 9992
const FULL_LITERALS: u32 = 39_984

/** The distance of the block's last triple, or 0 if it has none. */
let previousDistance: u32 = 0

function openBlock(position: u32): void {
  block.start = block.end = position
  block.literalCount = block.triplesEnd = previousDistance = 0
  memory.fill(COUNTS, 0, ALL_SYMBOLS * 4)
}

function putTriple(triple: u32, l: u32, m: u32, d: u32): void {
  const lCode = codeOfL(l)
  store<u32>(triple, lCode, TRIPLE_L)
  inline.always(count(lCode & SYMBOL_MASK))
  const mCode = codeOfM(m)
  store<u32>(triple, mCode, TRIPLE_M)
  inline.always(count(mCode & SYMBOL_MASK))
  const dCode = inline.always(codeOfD(d))
  store<u32>(triple, dCode, TRIPLE_D)
  inline.always(count(dCode & SYMBOL_MASK))
}

/** May copy up to 16 bytes too many. */
function copyLiterals(offset: u32, position: u32, length: u32): void {
  v128.store(offset, v128.load(position, WINDOW), LITERALS)
  if (length <= 16) return
  for (let copied: u32 = 16; copied < length; copied += 16) {
    v128.store(offset + copied, v128.load(position + copied, WINDOW), LITERALS)
  }
}

/** `distance` is 0 for a triple without a match. */
function addTriple(l: u32, m: u32, distance: u32): void {
  if (block.triplesEnd == FULL_TRIPLES * TRIPLE_SIZE || block.literalCount + l > FULL_LITERALS) {
    writeBlock()
    openBlock(block.end)
  }
  // Apple checks the distance even when M is 0. A distance of 1 passes, since such a triple has literals.
  if (distance == 0) distance = max<u32>(previousDistance, 1)
  putTriple(block.triplesEnd, l, m, distance == previousDistance ? 0 : distance)
  copyLiterals(block.literalCount, block.end, l)
  previousDistance = distance
  block.triplesEnd += TRIPLE_SIZE
  block.literalCount += l
  block.end += l + m
}

/** Adds the literals up to `start` and then a match, in as many triples and blocks as it takes. */
function addSplit(start: u32, length: u32, distance: u32): void {
  while (start - block.end > MAX_L) addTriple(MAX_L, 0, 0)
  let l = start - block.end
  while (l + length > 0) {
    const m = min(length, MAX_M)
    addTriple(l, m, distance)
    length -= m
    l = 0
  }
}

/** Adds matches for as long as each is one triple that fits the block, and returns the first that is left. */
function addSimple(match: u32): u32 {
  let triple = block.triplesEnd
  let literalCount = block.literalCount
  let position = block.end
  let previous = previousDistance
  const end = min(parsed.matchesEnd, match + (FULL_TRIPLES - triple / TRIPLE_SIZE) * MATCH_SIZE)
  for (; match < end; match += MATCH_SIZE, triple += TRIPLE_SIZE) {
    const l = startOf(match) - position
    const m = lengthOf(match)
    // One test of three limits, since V8 would turn each comparison into a number.
    if (<i32>((MAX_L - l) | (MAX_M - m) | (FULL_LITERALS - literalCount - l)) < 0) break
    const distance = distanceOf(match)
    inline.always(putTriple(triple, l, m, distance & -(<u32>(distance != previous))))
    inline.always(copyLiterals(literalCount, position, l))
    previous = distance
    literalCount += l
    position += l + m
  }
  block.triplesEnd = triple
  block.literalCount = literalCount
  block.end = position
  previousDistance = previous
  return match
}

export function startBlocks(): void {
  resetRegularity()
  openBlock(piece.start)
}

/** Takes the matches of the span that was parsed last. */
export function addMatches(): void {
  observeMatches(parsed.matchesEnd / MATCH_SIZE)
  for (let match = addSimple(0); match < parsed.matchesEnd; match = addSimple(match + MATCH_SIZE)) {
    addSplit(startOf(match), lengthOf(match), distanceOf(match))
  }
}

export function finishBlocks(): void {
  addSplit(piece.end, 0, 0)
  if (block.end > block.start) writeBlock()
}
