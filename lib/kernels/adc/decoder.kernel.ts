// Apple Data Compression: instructions with no header and no end marker.
import { Copy } from '../copy'
import { input, output, resetBuffers, slideWindow, Status } from '../decoding'

export { acceptInput, inputTail, newOutputLength, takeOutput, unreadInput } from '../decoding'

const BAD_DISTANCE: Status = -1
const MAX_DISTANCE: usize = 0x10000

/** 1nnnnnnn, then n + 1 literals. */
const LITERALS: usize = 0x80
/** 01nnnnnn dddddddd dddddddd copies n + 4 bytes. Below it, 00nnnndd dddddddd copies n + 3. Both reach d + 1 back. */
const LONG_MATCH: usize = 0x40

export function reset(): void {
  resetBuffers()
}

export function decode(isLast: bool): Status {
  slideWindow(MAX_DISTANCE)
  const end = input.end
  let from = input.cursor
  let to = output.cursor
  let status = Status.NeedsInput

  while (from < end) {
    if (to >= output.limit) {
      status = Status.OutputFull
      break
    }
    const opcode = <usize>load<u8>(from)
    if (opcode >= LITERALS) {
      const length = opcode - LITERALS + 1
      if (from + 1 + length > end) break
      Copy.literals(to, from + 1, length)
      from += 1 + length
      to += length
    } else {
      const isLong = opcode >= LONG_MATCH
      const next = from + (isLong ? 3 : 2)
      if (next > end) break
      const length = isLong ? opcode - LONG_MATCH + 4 : (opcode >> 2) + 3
      const high = isLong ? <usize>load<u8>(from, 1) : opcode & 3
      const distance = (high << 8) + load<u8>(next - 1) + 1
      if (distance > to - output.start) {
        status = BAD_DISTANCE
        break
      }
      Copy.match(to, distance, length)
      from = next
      to += length
    }
  }

  input.cursor = from
  output.cursor = to
  return isLast && from == end ? Status.Done : status
}
