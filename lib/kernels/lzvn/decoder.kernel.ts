// Bare LZVN: instructions up to the end instruction, with no header.
import { input, output, resetBuffers, slideWindow, Status } from '../decoding'
import { MAX_DISTANCE } from './format'
import { runInstructions, startInstructions } from './instruction-decoder'

export { acceptInput, inputTail, newOutputLength, takeOutput, unreadInput } from '../decoding'

export function reset(): void {
  resetBuffers()
  startInstructions()
}

export function decode(): Status {
  slideWindow(MAX_DISTANCE)
  return runInstructions(input.end, output.limit)
}
