// Writes a piece's share of one raw LZ4 block: its sequences, and then a 32-bit count of the literals that are left
// over. lib/codecs/lz4-raw.ts joins those to the next sequence.
import { OUTPUT, WINDOW } from './encoder-memory'
import { Level } from './match-finder'
import { encodeSequences, lastLiteralsStart, startPiece } from './sequence-encoder'

export { outputStart, windowStart } from './encoder-memory'

export function encode(historyLength: usize, pieceLength: usize, level: Level): usize {
  startPiece(historyLength, pieceLength, level)
  const start = WINDOW + historyLength
  const end = start + pieceLength
  const target = encodeSequences(start, end, OUTPUT)
  store<u32>(target, end - lastLiteralsStart)
  return target + sizeof<u32>() - OUTPUT
}
