// Encodes one piece of bare LZVN. The other side is lib/codecs/kernel-encoder.ts, which adds the end instruction.
import { output, outputStart } from '../matching/output'
import { openWindow, windowStart } from '../matching/window'
import { writeInstructions } from './instruction-writer'

export { outputStart, windowStart }

export function encode(historyLength: u32, pieceLength: u32, level: u32): usize {
  openWindow(historyLength, pieceLength)
  output.cursor = outputStart()
  writeInstructions(level)
  return output.cursor - outputStart()
}
