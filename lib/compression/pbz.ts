// The framing of Apple's block compression: a 12-byte header, then blocks that are compressed each by itself, with no
// end marker, index or checksum. Its numbers are 64-bit and big-endian.
import { algorithmOf, formatOf, type Algorithm } from '../codecs/table.js'
import { corrupt, truncated, unsupported } from '../errors.js'
import { checkLimit, type Limits } from '../limits.js'

export const STREAM_HEADER_SIZE = 12
export const BLOCK_HEADER_SIZE = 16

const LZRAVEN_LETTER = 'm'

export interface StreamHeader {
  algorithm: Algorithm
  /** The most that a block decodes to. */
  blockSize: number
}

export interface Block {
  /** Where its header starts. */
  offset: number
  rawSize: number
  /** Equal to `rawSize` if, and only if, the payload is stored as it is. */
  payloadSize: number
}

const readSize = (bytes: Buffer, offset: number) => Number(bytes.readBigUInt64BE(offset))

export function writeStreamHeader({ algorithm, blockSize }: StreamHeader): Buffer {
  const bytes = Buffer.alloc(STREAM_HEADER_SIZE)
  bytes.write(`pbz${formatOf('block', algorithm).letter}`)
  bytes.writeBigUInt64BE(BigInt(blockSize), 4)
  return bytes
}

export function writeBlockHeader(rawSize: number, payloadSize: number): Buffer {
  const bytes = Buffer.alloc(BLOCK_HEADER_SIZE)
  bytes.writeBigUInt64BE(BigInt(rawSize), 0)
  bytes.writeBigUInt64BE(BigInt(payloadSize), 8)
  return bytes
}

/** `bytes` start with `pbz`, and are shorter than a header only where the input ends. */
export function parseStreamHeader(bytes: Buffer, offset: number, limits: Limits): StreamHeader {
  const letter = bytes.toString('latin1', 3, 4)
  const algorithm = algorithmOf('block', letter)
  if (letter && !algorithm) {
    const name = letter === LZRAVEN_LETTER ? 'LZRAVEN (pbzm)' : `the algorithm ${JSON.stringify(`pbz${letter}`)}`
    throw unsupported(`This is compressed with ${name}, which is not published: repack it on a Mac`, { offset })
  }
  if (!algorithm || bytes.length < STREAM_HEADER_SIZE)
    throw truncated('the pbz header', { offset: offset + bytes.length })
  const blockSize = readSize(bytes, 4)
  if (blockSize === 0) throw corrupt('The pbz header is damaged: its block size is 0', { offset })
  checkLimit(limits, 'blockSize', blockSize, 'The block size of the pbz stream', { offset })
  return { algorithm, blockSize }
}

/**
 * Returns nothing where the blocks end: at the end of the input, at a header of zeros, or at bytes that cannot start a
 * header. `bytes` are shorter than a header only where the input ends.
 */
export function parseBlockHeader(bytes: Buffer, offset: number, stream: StreamHeader): Block | undefined {
  if (bytes[0] !== 0) return undefined
  if (bytes.length < BLOCK_HEADER_SIZE) throw truncated('the header of a pbz block', { offset: offset + bytes.length })
  const rawSize = readSize(bytes, 0)
  const payloadSize = readSize(bytes, 8)
  if (rawSize === 0 && payloadSize === 0) return undefined

  const damaged = (why: string) => corrupt(`A pbz block is damaged: ${why}`, { offset })
  const largest = Math.max(rawSize, payloadSize)
  if (largest > stream.blockSize)
    throw damaged(`it declares ${largest} bytes, and blocks have at most ${stream.blockSize}`)
  if (rawSize === 0 || payloadSize === 0) throw damaged('one of its sizes is 0')
  if (stream.algorithm === 'none' && payloadSize !== rawSize) throw damaged('it is compressed, but with no algorithm')
  return { offset, rawSize, payloadSize }
}
