// The frame of LZFSE: blocks of any type up to the end marker. Each step below returns Done once its part is over.
import { input, output, resetBuffers, slideWindow, Status, unreadInput } from '../decoding'
import { runInstructions, startInstructions } from '../lzvn/instruction-decoder'
import { decodeLiterals, decodeTriples, MAX_LITERAL_PAYLOAD, MAX_TRIPLE_PAYLOAD, runTriples } from './block-decoder'
import { Damage } from './damage'
import {
  END_MAGIC,
  LZVN_HEADER_SIZE,
  LZVN_MAGIC,
  MAGIC_SIZE,
  MAX_PACKED_HEADER_SIZE,
  PACKED_HEADER_SIZE,
  PACKED_MAGIC,
  PLAIN_HEADER_SIZE,
  PLAIN_MAGIC,
  STORED_HEADER_SIZE,
  STORED_MAGIC,
} from './format'
import { header, packedHeaderSize, readPackedHeader, readPlainHeader } from './header-reader'

export { acceptInput, inputTail, newOutputLength, takeOutput, unreadInput } from '../decoding'
// Exported only so that the optimiser does not fold them into `decode`. V8 optimises a small function sooner and better.
export { decodeLiterals, decodeTriples, runInstructions, runTriples }

/** What comes next in the stream. */
const enum Part {
  Header,
  StoredBytes,
  LzvnPayload,
  LiteralPayload,
  TriplePayload,
  Copies,
  Nothing,
}

let part = Part.Header
/** The input that is left of this part. */
let payloadLeft: usize = 0
/** The output that an LZVN block still owes. */
let rawLeft: usize = 0

export function reset(): void {
  resetBuffers()
  part = Part.Header
}

export function decode(): Status {
  slideWindow()
  let status = Status.Done
  while (status == Status.Done && part != Part.Nothing) status = step()
  return status
}

function step(): Status {
  switch (part) {
    case Part.Header:
      return readHeader()
    case Part.StoredBytes:
      return then(copyStoredBytes(), Part.Header)
    case Part.LzvnPayload:
      return then(runLzvnPayload(), Part.Header)
    case Part.LiteralPayload:
      return then(readLiteralPayload(), Part.TriplePayload)
    case Part.TriplePayload:
      return then(readTriplePayload(), Part.Copies)
    default:
      return then(runTriples(), Part.Header)
  }
}

function then(status: Status, next: Part): Status {
  if (status == Status.Done) part = next
  return status
}

function readHeader(): Status {
  const start = input.cursor
  if (unreadInput() < MAGIC_SIZE) return Status.NeedsInput
  switch (load<u32>(start)) {
    case END_MAGIC:
      return enter(Part.Nothing, MAGIC_SIZE, 0)

    case STORED_MAGIC:
      if (unreadInput() < STORED_HEADER_SIZE) return Status.NeedsInput
      return enter(Part.StoredBytes, STORED_HEADER_SIZE, load<u32>(start, 4))

    case LZVN_MAGIC:
      if (unreadInput() < LZVN_HEADER_SIZE) return Status.NeedsInput
      rawLeft = load<u32>(start, 4)
      if (rawLeft == 0) return <Status>Damage.EmptyLzvnBlock
      startInstructions()
      return enter(Part.LzvnPayload, LZVN_HEADER_SIZE, load<u32>(start, 8))

    case PLAIN_MAGIC:
      if (unreadInput() < PLAIN_HEADER_SIZE) return Status.NeedsInput
      return enterFseBlock(readPlainHeader(start), PLAIN_HEADER_SIZE)

    case PACKED_MAGIC: {
      if (unreadInput() < PACKED_HEADER_SIZE) return Status.NeedsInput
      const size = packedHeaderSize(start)
      if (size < PACKED_HEADER_SIZE || size > MAX_PACKED_HEADER_SIZE) return <Status>Damage.HeaderSize
      if (unreadInput() < size) return Status.NeedsInput
      return enterFseBlock(readPackedHeader(start), size)
    }

    default:
      return <Status>Damage.Magic
  }
}

function enter(next: Part, headerSize: usize, payloadSize: usize): Status {
  input.cursor += headerSize
  part = next
  payloadLeft = payloadSize
  return Status.Done
}

function enterFseBlock(damage: Damage, headerSize: usize): Status {
  return damage ? <Status>damage : enter(Part.LiteralPayload, headerSize, header.literalPayloadSize)
}

function consume(length: usize): void {
  input.cursor += length
  payloadLeft -= length
}

function copyStoredBytes(): Status {
  if (output.cursor >= output.limit) return Status.OutputFull
  const length = min(min(payloadLeft, unreadInput()), output.limit - output.cursor)
  memory.copy(output.cursor, input.cursor, length)
  output.cursor += length
  consume(length)
  if (payloadLeft == 0) return Status.Done
  return output.cursor == output.limit ? Status.OutputFull : Status.NeedsInput
}

function runLzvnPayload(): Status {
  if (output.cursor >= output.limit) return Status.OutputFull
  const from = input.cursor
  const to = output.cursor
  const hasAllInput = payloadLeft <= unreadInput()
  // One byte more than is owed, so that the end instruction is reached, and so that any excess stops at once.
  const outputLimit = rawLeft < output.limit - to ? to + rawLeft + 1 : output.limit
  const status = runInstructions(hasAllInput ? from + payloadLeft : input.end, outputLimit)
  if (status < 0) return status

  if (output.cursor - to > rawLeft) return <Status>Damage.RawSize
  rawLeft -= output.cursor - to
  payloadLeft -= input.cursor - from
  if (status == Status.NeedsInput && hasAllInput) return <Status>Damage.PayloadSize
  if (status == Status.Done && payloadLeft > 0) return <Status>Damage.PayloadSize
  if (status == Status.Done && rawLeft > 0) return <Status>Damage.RawSize
  return status
}

/** Whether an FSE payload is all here. It is read backwards, so all but its last `reach` bytes are dropped unseen. */
function gatherPayload(reach: usize): bool {
  if (payloadLeft > reach) consume(min(payloadLeft - reach, unreadInput()))
  return payloadLeft <= unreadInput()
}

function readLiteralPayload(): Status {
  if (!gatherPayload(MAX_LITERAL_PAYLOAD)) return Status.NeedsInput
  const damage = decodeLiterals(input.cursor, payloadLeft)
  if (damage) return <Status>damage
  consume(payloadLeft)
  payloadLeft = header.triplePayloadSize
  return Status.Done
}

function readTriplePayload(): Status {
  if (!gatherPayload(MAX_TRIPLE_PAYLOAD)) return Status.NeedsInput
  const damage = decodeTriples(input.cursor, payloadLeft)
  if (damage) return <Status>damage
  consume(payloadLeft)
  return Status.Done
}
