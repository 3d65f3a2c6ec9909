// The framing of Apple's block compression: a 12-byte header, then blocks that are compressed each by itself, with no
// end marker, index or checksum. Its numbers are 64-bit and big-endian.
import { algorithmOf, letterOf, type Algorithm } from '../codecs/algorithms.js'
import { dataViewOf, fromLatin1 } from '../codecs/byte-arrays.js'
import { corrupt, truncated, unsupported } from '../errors.js'
import { checkLimit, type Limits } from '../limits.js'
import { newBytes, readLatin1, type ByteArray } from '../platform.js'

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

const readSize = (bytes: ByteArray, offset: number) => Number(dataViewOf(bytes).getBigUint64(offset))
const writeSize = (bytes: ByteArray, offset: number, size: number) =>
  dataViewOf(bytes).setBigUint64(offset, BigInt(size))

export function writeStreamHeader({ algorithm, blockSize }: StreamHeader): ByteArray {
  const bytes = newBytes(STREAM_HEADER_SIZE)
  bytes.set(fromLatin1(`pbz${letterOf(algorithm)}`))
  writeSize(bytes, 4, blockSize)
  return bytes
}

export function writeBlockHeader(rawSize: number, payloadSize: number): ByteArray {
  const bytes = newBytes(BLOCK_HEADER_SIZE)
  writeSize(bytes, 0, rawSize)
  writeSize(bytes, 8, payloadSize)
  return bytes
}

/** `bytes` start with `pbz`, and are shorter than a header only where the input ends. */
export function parseStreamHeader(bytes: ByteArray, offset: number, limits: Limits): StreamHeader {
  const letter = readLatin1(bytes, 3, 4)
  const algorithm = algorithmOf(letter)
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
export function parseBlockHeader(bytes: ByteArray, offset: number, stream: StreamHeader): Block | undefined {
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
