// Undoes the Burrows-Wheeler transform, and checks the block's CRC before any of it is put out.
//
// The nth rotation that starts with a value, turned by one byte, is the nth that ends with it. That links each rotation
// to the one that starts a byte later, and following the links from the origin spells the block.
import { Status } from '../decoding'
import { block, BYTES, COUNTS } from './block'
import { Crc } from './crc'
import { BYTE_VALUES, Damage, MAX_BLOCK_LENGTH, RUN_PREFIX } from './format'

/** For each rotation, 32 bits: the number of the next one, above its own first byte. */
const LINKS: usize = memory.data(MAX_BLOCK_LENGTH * 4, 16)
/** For each value, where in LINKS the next rotation that starts with it goes. */
const SLOTS: usize = memory.data(BYTE_VALUES * 4, 16)

const LINKS_PER_PAUSE: u32 = 256 * 1024
/** Following a link may miss every cache. */
const BYTES_PER_PAUSE: u32 = 32 * 1024
/** A byte that is a count adds up to 255 others to the CRC. */
const COPIES_PER_PAUSE: u32 = 512 * 1024

let linked: u32 = 0
let followed: u32 = 0
let nextRotation: u32 = 0
let remainder: u32 = 0
let runByte: u32 = 0
let runLength: u32 = 0

export function startUnsorting(): void {
  let slot: u32 = 0
  for (let byte: u32 = 0; byte < BYTE_VALUES; byte++) {
    store<u32>(byte * 4, slot, SLOTS)
    slot += load<u32>(byte * 4, COUNTS) * 4
  }
  linked = followed = runLength = 0
  nextRotation = block.origin
  remainder = Crc.START
}

export function linkRotations(): Status {
  const end = min(linked + LINKS_PER_PAUSE, block.length)
  for (let rotation = linked; rotation < end; rotation++) {
    const byte: u32 = load<u8>(rotation, BYTES)
    const slot = load<u32>(byte * 4, SLOTS)
    store<u32>(byte * 4, slot + 4, SLOTS)
    store<u32>(slot, (rotation << 8) | byte, LINKS)
  }
  linked = end
  return end < block.length ? Status.Paused : Status.Done
}

/** The CRC is of the expanded runs. Here it costs little, since the processor is waiting for the next link anyway. */
export function followLinks(): Status {
  const end = min(followed + BYTES_PER_PAUSE, block.length)
  let offset = followed
  let rotation = nextRotation
  let sum = remainder
  let previous = runByte
  let equalBytes = runLength
  let copies: u32 = 0

  while (offset < end) {
    const link = load<u32>(rotation * 4, LINKS)
    const byte = link & 0xff
    rotation = link >> 8
    store<u8>(offset++, byte, BYTES)
    if (equalBytes < RUN_PREFIX) {
      sum = Crc.addByte(sum, byte)
      equalBytes = 1 + equalBytes * <u32>(byte == previous)
      previous = byte
    } else {
      sum = Crc.addCopies(sum, previous, byte)
      equalBytes = 0
      copies += byte
      if (copies >= COPIES_PER_PAUSE) break
    }
  }

  followed = offset
  nextRotation = rotation
  remainder = sum
  runByte = previous
  runLength = equalBytes
  if (offset < block.length) return Status.Paused
  if (equalBytes == RUN_PREFIX) return Damage.MissingRunCount
  return ~sum == block.crc ? Status.Done : Damage.BlockCrc
}
