// Decodes LZBITMAP a complete block at a time. lib/codecs/lzbitmap.ts has checked the magic and the flags.
import { input, output, resetBuffers, slideWindow, Status } from '../decoding'
import {
  BLOCK_SIZE_OFFSET,
  COMPRESSED_HEADER_SIZE,
  DISTANCES_OFFSET,
  FIRST_DISTANCE,
  FLAG_LARGE_BLOCKS,
  FLAG_NO_RUNS,
  FLAGS_OFFSET,
  GROUP_SIZE,
  groupsIn,
  lastGroupBits,
  MASKS_OFFSET,
  MAX_DISTANCE,
  MAX_RAW_SIZE,
  RAW_SIZE_OFFSET,
  STORED_HEADER_SIZE,
  STREAM_HEADER_SIZE,
  TABLE_SIZE,
  TOKENS_OFFSET,
} from './format'
import { DEALS, MASKS, readTable, readTokens, resolveTokens, taken, WIDTHS } from './token-reader'

export { acceptInput, inputTail, newOutputLength, takeOutput, unreadInput } from '../decoding'

const BAD_SIZES: Status = -1
const BAD_AREAS: Status = -2
const BAD_TABLE: Status = -3
const BAD_TOKENS: Status = -4
const AREA_TOO_SHORT: Status = -5
const BAD_DISTANCE: Status = -6

const BITS_OF_WIDTH = memory.data<u32>([0, 0xff, 0xffff])

let hasHeader = false
let flags: u32 = 0

export function reset(): void {
  resetBuffers()
  hasHeader = false
}

function loadField(block: usize, offset: usize): usize {
  return load<u32>(block + offset) & 0xffffff
}

export function decode(): Status {
  slideWindow(MAX_DISTANCE)
  if (!hasHeader) {
    if (input.end - input.cursor < STREAM_HEADER_SIZE) return Status.NeedsInput
    flags = load<u8>(input.cursor, FLAGS_OFFSET)
    input.cursor += STREAM_HEADER_SIZE
    hasHeader = true
  }
  const maxRawSize = flags & FLAG_LARGE_BLOCKS ? MAX_RAW_SIZE : MAX_RAW_SIZE / 2

  while (output.cursor < output.limit) {
    const block = input.cursor
    if (input.end - block < STORED_HEADER_SIZE) return Status.NeedsInput
    const blockSize = loadField(block, BLOCK_SIZE_OFFSET)
    const rawSize = loadField(block, RAW_SIZE_OFFSET)
    const storedSize = STORED_HEADER_SIZE + rawSize
    if (rawSize > maxRawSize || blockSize < STORED_HEADER_SIZE || blockSize > storedSize) return BAD_SIZES
    if (input.end - block < blockSize) return Status.NeedsInput

    if (blockSize == storedSize) {
      memory.copy(output.cursor, block + STORED_HEADER_SIZE, rawSize)
    } else {
      const status = decodeBlock(block, blockSize, rawSize)
      if (status != Status.Done) return status
    }
    input.cursor += blockSize
    output.cursor += rawSize
    if (rawSize == 0) return Status.Done
  }
  return Status.OutputFull
}

function decodeBlock(block: usize, blockSize: usize, rawSize: usize): Status {
  if (blockSize < COMPRESSED_HEADER_SIZE + TABLE_SIZE) return BAD_AREAS
  const literals = block + COMPRESSED_HEADER_SIZE
  const distances = block + loadField(block, DISTANCES_OFFSET)
  const masks = block + loadField(block, MASKS_OFFSET)
  const tokens = block + loadField(block, TOKENS_OFFSET)
  const table = block + blockSize - TABLE_SIZE
  if (literals > distances || distances > masks || masks > tokens || tokens > table) return BAD_AREAS

  const groupCount = groupsIn(rawSize)
  const hasRuns = !(flags & FLAG_NO_RUNS)
  if (!readTable(table, hasRuns)) return BAD_TABLE
  if (!readTokens(tokens, table - tokens, groupCount, hasRuns)) return BAD_TOKENS
  resolveTokens(masks, groupCount)

  const literalsPastEnd = <usize>popcnt(load<u8>(MASKS + groupCount - 1) & ~lastGroupBits(rawSize))
  if (taken.masks > tokens - masks || taken.distances > masks - distances) return AREA_TOO_SHORT
  if (taken.literals - literalsPastEnd > distances - literals) return AREA_TOO_SHORT
  return decodeGroups(literals, distances, output.cursor + rawSize)
}

/** The areas must hold all that MASKS and WIDTHS take from them. A short last group is written past `end`. */
function decodeGroups(literals: usize, distances: usize, end: usize): Status {
  const start = output.start
  let distance = <usize>FIRST_DISTANCE
  for (let to = output.cursor, group: usize = 0; to < end; to += GROUP_SIZE, group++) {
    const mask = <usize>load<u8>(group, MASKS)
    const width = <usize>load<u8>(group, WIDTHS)
    distance = select<usize>(load<u32>(distances) & load<u32>(width << 2, BITS_OF_WIDTH), distance, width)
    distances += width

    if (distance >= GROUP_SIZE && distance <= to - start) {
      const sources = v128.load64_lane(to - distance, v128.load64_zero(literals), 1)
      v128.store64_lane(to, v128.swizzle(sources, v128.load64_zero(mask * GROUP_SIZE, DEALS)), 0)
      literals += popcnt(mask)
      continue
    }

    // The group copies from itself, or its distance holds for only some of its bytes.
    for (let bit: usize = 0; bit < GROUP_SIZE && to + bit < end; bit++) {
      const isLiteral = (mask >> bit) & 1
      if (!isLiteral && (distance == 0 || distance > to + bit - start)) return BAD_DISTANCE
      store<u8>(to + bit, load<u8>(isLiteral ? literals++ : to + bit - distance))
    }
  }
  return Status.Done
}
