// Encodes one piece of LZFSE as complete blocks. The other side is lib/codecs/kernel-encoder.ts, which adds END_MAGIC.
import { END, END_SIZE } from '../lzvn/format'
import { writeInstructions } from '../lzvn/instruction-writer'
import { parseLongestMatches, startLongestParse } from '../matching/longest-parse'
import { output, outputStart } from '../matching/output'
import { Level, parseSpan, startParse } from '../matching/parse'
import { openWindow, piece, windowStart } from '../matching/window'
import { addMatches, finishBlocks, startBlocks } from './block-builder'
import { forgetStoredBlock, writeStored } from './block-writer'
import { LZVN_HEADER_SIZE, LZVN_MAGIC, MAX_D } from './format'
import { guessPrices, updatePrices } from './price-model'
import { isRegular } from './regularity'

export { outputStart, windowStart }

// Apple's encoder chooses the kind of block by these sizes of the whole input.
const MIN_LZVN_INPUT: u32 = 8
const MIN_FSE_INPUT: u32 = 4096
/** An FSE block with some content is hardly ever shorter. */
const MIN_FSE_BLOCK: usize = 256

/** Shorter matches pay only if they are near. */
const SHORTEST_MATCH: u32 = 4

export function encode(historyLength: u32, pieceLength: u32, level: Level): usize {
  openWindow(historyLength, pieceLength)
  output.cursor = outputStart()
  forgetStoredBlock()
  if (historyLength + pieceLength >= MIN_FSE_INPUT) writeLongInput(level)
  else writeShortInput(level)
  return output.cursor - outputStart()
}

/** Regular data is parsed twice. The best level always is, since its prices can settle on a poor pattern too. */
function writeLongInput(level: Level): void {
  writeFseBlocks(level)
  if (level == Level.Fast || (level == Level.Default && !isRegular(<u32>(output.cursor - outputStart())))) return

  const rival = startRival()
  startLongestParse(MAX_D)
  startBlocks()
  while (parseLongestMatches()) addMatches()
  finishBlocks()
  keepShorter(rival)
}

function writeShortInput(level: Level): void {
  if (piece.end - piece.start < MIN_LZVN_INPUT || !tryLzvnBlock(level)) writeStored(piece.start, piece.end)
  if (level != Level.Best || output.cursor - outputStart() < MIN_FSE_BLOCK) return

  // From about a kilobyte of text on, an FSE block saves more than its header costs.
  const rival = startRival()
  writeFseBlocks(level)
  keepShorter(rival)
}

/** Returns where a second encoding of the piece starts, which is just after the first. */
function startRival(): usize {
  forgetStoredBlock()
  return output.cursor
}

function keepShorter(rival: usize): void {
  const size = output.cursor - rival
  const isShorter = size < rival - outputStart()
  if (isShorter) memory.copy(outputStart(), rival, size)
  output.cursor = isShorter ? outputStart() + size : rival
}

function writeFseBlocks(level: Level): void {
  startParse(level, MAX_D, SHORTEST_MATCH)
  startBlocks()
  if (level == Level.Best) guessPrices()
  while (parseSpan()) {
    if (level == Level.Best) updatePrices()
    addMatches()
  }
  finishBlocks()
}

/** Writes nothing, and says so, unless the instructions are shorter than the piece. */
function tryLzvnBlock(level: Level): bool {
  const header = output.cursor
  const payload = header + LZVN_HEADER_SIZE
  output.cursor = payload
  writeInstructions(level)
  store<u64>(output.cursor, END)
  const payloadSize = output.cursor + END_SIZE - payload
  const rawSize = piece.end - piece.start
  store<u32>(header, LZVN_MAGIC)
  store<u32>(header, rawSize, 4)
  store<u32>(header, payloadSize, 8)
  output.cursor = payloadSize < rawSize ? payload + payloadSize : header
  return output.cursor != header
}
