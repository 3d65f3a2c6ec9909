// Reads raw LZ4: one block, which ends where the input ends.
import { input, output, resetBuffers, slideWindow, Status } from '../decoding'
import { MAX_DISTANCE } from './format'
import { decodeSequences, INPUT_PORTION, isAtBlockEnd, startBlock, Stop } from './sequence-decoder'

export { acceptInput, inputTail, newOutputLength, takeOutput, unreadInput } from '../decoding'

/** The message is in lib/codecs/lz4-raw.ts. */
const BAD_DISTANCE = -1

/** Apple writes nothing at all for empty input. */
let isEmpty = true

export function reset(): void {
  resetBuffers(INPUT_PORTION)
  startBlock()
  isEmpty = true
}

export function decode(isLast: bool): Status {
  slideWindow(MAX_DISTANCE)
  if (input.cursor < input.end) isEmpty = false
  const stop = decodeSequences(input.end, output.limit)
  if (stop == Stop.BadDistance) return BAD_DISTANCE
  if (stop == Stop.OutputUsed) return Status.OutputFull
  return isLast && (isEmpty || isAtBlockEnd()) ? Status.Done : Status.NeedsInput
}
