// One bzip2 stream. A block gives no output until all of it is decoded, so its long phases pause at intervals.
import { resetBuffers, slideWindow, Status } from '../decoding'
import { Bits } from './bit-reader'
import { block } from './block'
import {
  BLOCK_LENGTH_PER_LEVEL,
  BLOCK_MARK,
  CRC_BITS,
  Damage,
  END_MARK,
  LEVEL_ZERO,
  MAGIC,
  MAGIC_SIZE,
  MARK_BITS,
  MAX_LEVEL,
  ORIGIN_BITS,
} from './format'
import { expandRuns, startExpansion } from './run-expansion'
import { decodeSymbols, startSymbols } from './symbol-decoder'
import { readCodes, readCounts, readSelectors } from './table-reader'
import { followLinks, linkRotations, startUnsorting } from './unsorting'

export { acceptInput, inputTail, newOutputLength, takeOutput, unreadInput } from '../decoding'

/** A phase returns Status.Done when it is complete. After any other status but damage, it is called again. */
const enum Phase {
  StreamHeader,
  Mark,
  BlockHeader,
  Counts,
  Selectors,
  Codes,
  Symbols,
  Linking,
  Following,
  Expansion,
  StreamEnd,
}

let phase = Phase.StreamHeader
let magicRead: u32 = 0
let streamCrc: u32 = 0

export function reset(): void {
  resetBuffers()
  Bits.reset()
  phase = Phase.StreamHeader
  magicRead = streamCrc = 0
}

/** The stream marks its own end, so it does not matter whether more input will come. */
export function decode(): Status {
  slideWindow(0)
  while (true) {
    const status = resumePhase()
    if (status != Status.Done || phase == Phase.StreamEnd) return status
    const endsBlock = phase == Phase.Expansion
    startNextPhase()
    // The block's output is taken before anything that follows it can fail.
    if (endsBlock) return Status.Paused
  }
}

function resumePhase(): Status {
  switch (phase) {
    case Phase.StreamHeader:
      return readStreamHeader()
    case Phase.Mark:
      return checkMark()
    case Phase.BlockHeader:
      return readBlockHeader()
    case Phase.Counts:
      return readCounts()
    case Phase.Selectors:
      return readSelectors()
    case Phase.Codes:
      return readCodes()
    case Phase.Symbols:
      return decodeSymbols()
    case Phase.Linking:
      return block.origin < block.length ? linkRotations() : Damage.Origin
    case Phase.Following:
      return followLinks()
    case Phase.Expansion:
      return expandRuns()
    default:
      return readStreamEnd()
  }
}

function startNextPhase(): void {
  if (phase == Phase.Mark) {
    phase = Bits.peek(MARK_BITS) == END_MARK ? Phase.StreamEnd : Phase.BlockHeader
    Bits.skip(MARK_BITS)
  } else {
    phase = phase == Phase.Expansion ? Phase.Mark : phase + 1
  }
  if (phase == Phase.Symbols) startSymbols()
  else if (phase == Phase.Linking) startUnsorting()
  else if (phase == Phase.Expansion) startExpansion()
}

/** A byte at a time, so that a short input in another format is not taken for a truncated one. */
function readStreamHeader(): Status {
  for (; Bits.has(8); magicRead++) {
    const byte = <u32>Bits.peek(8)
    if (magicRead == MAGIC_SIZE) {
      if (byte <= LEVEL_ZERO || byte > LEVEL_ZERO + MAX_LEVEL) return Damage.Magic
      block.maxLength = (Bits.read(8) - LEVEL_ZERO) * BLOCK_LENGTH_PER_LEVEL
      return Status.Done
    }
    if (byte != ((MAGIC >> (magicRead * 8)) & 0xff)) return Damage.Magic
    Bits.skip(8)
  }
  return Status.NeedsInput
}

/** Leaves the mark unread, since it chooses the next phase. */
function checkMark(): Status {
  if (!Bits.has(MARK_BITS)) return Status.NeedsInput
  const mark = Bits.peek(MARK_BITS)
  return mark == BLOCK_MARK || mark == END_MARK ? Status.Done : Damage.Mark
}

function readBlockHeader(): Status {
  if (!Bits.has(CRC_BITS + 1 + ORIGIN_BITS)) return Status.NeedsInput
  block.crc = Bits.read(CRC_BITS)
  streamCrc = rotl(streamCrc, 1) ^ block.crc
  if (Bits.read(1)) return Damage.Randomised
  block.origin = Bits.read(ORIGIN_BITS)
  return Status.Done
}

function readStreamEnd(): Status {
  if (!Bits.has(CRC_BITS)) return Status.NeedsInput
  if (Bits.read(CRC_BITS) != streamCrc) return Damage.StreamCrc
  Bits.skipPadding()
  return Status.Done
}
