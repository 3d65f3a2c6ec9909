// Reads Apple's LZ4 frame. A block is decoded as it arrives, so its size does not matter.
import { input, output, resetBuffers, slideWindow, Status } from '../decoding'
import {
  COMPRESSED_HEADER_SIZE,
  COMPRESSED_MAGIC,
  END_MAGIC,
  MAGIC_SIZE,
  MAX_DISTANCE,
  STORED_HEADER_SIZE,
  STORED_MAGIC,
} from './format'
import { decodeSequences, INPUT_PORTION, isAtBlockEnd, passLiterals, startBlock, Stop } from './sequence-decoder'

export { acceptInput, inputTail, newOutputLength, takeOutput, unreadInput } from '../decoding'

/** The messages are in lib/codecs/lz4.ts. */
const enum Damage {
  UnknownMagic = -1,
  BadDistance = -2,
  BlockTooLong = -3,
  BlockTooShort = -4,
  TruncatedSequence = -5,
}

/** Not a status: a header or a block is complete, and decoding goes on. */
const CONTINUE = i32.MAX_VALUE

const enum Place {
  Header,
  StoredBlock,
  CompressedBlock,
}

let place = Place.Header
// What is left of the current block.
let decodedLeft: usize = 0
let encodedLeft: usize = 0

export function reset(): void {
  resetBuffers(INPUT_PORTION)
  place = Place.Header
}

export function decode(): Status {
  slideWindow(MAX_DISTANCE)
  let status = CONTINUE
  while (status == CONTINUE) {
    if (place == Place.Header) status = readHeader()
    else status = place == Place.StoredBlock ? readStoredBlock() : readCompressedBlock()
  }
  return status
}

function readHeader(): Status {
  const header = input.cursor
  const available = input.end - header
  if (available < MAGIC_SIZE) return Status.NeedsInput
  const magic = load<u32>(header)
  if (magic == END_MAGIC) {
    input.cursor += MAGIC_SIZE
    return Status.Done
  }
  if (magic == STORED_MAGIC) {
    if (available < STORED_HEADER_SIZE) return Status.NeedsInput
    input.cursor += STORED_HEADER_SIZE
    place = Place.StoredBlock
  } else if (magic == COMPRESSED_MAGIC) {
    if (available < COMPRESSED_HEADER_SIZE) return Status.NeedsInput
    input.cursor += COMPRESSED_HEADER_SIZE
    place = Place.CompressedBlock
    encodedLeft = load<u32>(header, 8)
    startBlock()
  } else {
    return Damage.UnknownMagic
  }
  decodedLeft = load<u32>(header, 4)
  return CONTINUE
}

function readStoredBlock(): Status {
  decodedLeft -= passLiterals(decodedLeft, input.end, output.limit)
  if (decodedLeft > 0) return output.cursor == output.limit ? Status.OutputFull : Status.NeedsInput
  place = Place.Header
  return CONTINUE
}

function readCompressedBlock(): Status {
  const source = input.cursor
  const target = output.cursor
  const stop = decodeSequences(
    source + min(encodedLeft, input.end - source),
    target + min(decodedLeft, output.limit - target),
  )
  encodedLeft -= input.cursor - source
  decodedLeft -= output.cursor - target

  if (stop == Stop.BadDistance) return Damage.BadDistance
  if (stop == Stop.OutputUsed) return decodedLeft > 0 ? Status.OutputFull : Damage.BlockTooLong
  if (encodedLeft > 0) return Status.NeedsInput
  if (!isAtBlockEnd()) return Damage.TruncatedSequence
  if (decodedLeft > 0) return Damage.BlockTooShort
  place = Place.Header
  return CONTINUE
}
