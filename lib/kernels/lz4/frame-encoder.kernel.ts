// Writes a piece as blocks of Apple's LZ4 frame.
import { OUTPUT, WINDOW } from './encoder-memory'
import { COMPRESSED_HEADER_SIZE, COMPRESSED_MAGIC, STORED_HEADER_SIZE, STORED_MAGIC } from './format'
import { Level } from './match-finder'
import { encodeSequences, lastLiteralsStart, startPiece } from './sequence-encoder'
import { Write } from './sequence-writer'

export { outputStart, windowStart } from './encoder-memory'

/** What Apple writes. Whether its streaming decoder takes more is not known. */
const BLOCK_SIZE: usize = 65536

export function encode(historyLength: usize, pieceLength: usize, level: Level): usize {
  startPiece(historyLength, pieceLength, level)
  const end = WINDOW + historyLength + pieceLength
  let target = OUTPUT
  for (let start = WINDOW + historyLength; start < end; start += BLOCK_SIZE) {
    target = writeBlock(start, min(BLOCK_SIZE, end - start), target)
  }
  return target - OUTPUT
}

/** Returns where the block ends. */
function writeBlock(start: usize, size: usize, header: usize): usize {
  const data = header + COMPRESSED_HEADER_SIZE
  const sequencesEnd = encodeSequences(start, start + size, data)
  const compressedEnd = Write.literals(sequencesEnd, lastLiteralsStart, start + size - lastLiteralsStart)
  const storedEnd = header + STORED_HEADER_SIZE + size
  store<u32>(header, size, 4)
  if (compressedEnd < storedEnd) {
    store<u32>(header, COMPRESSED_MAGIC)
    store<u32>(header, compressedEnd - data, 8)
    return compressedEnd
  }
  store<u32>(header, STORED_MAGIC)
  memory.copy(header + STORED_HEADER_SIZE, start, size)
  return storedEnd
}
