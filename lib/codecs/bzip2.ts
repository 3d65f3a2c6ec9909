import { ArchiveError, corrupt, truncated, unsupported } from '../errors.js'
import { KiB } from '../limits.js'
import { outputTooLong, type Decoder } from './codec.js'
import { lazyPackage } from './load-package.js'
import { OutputBuffer } from './output-buffer.js'

interface SeekBzip {
  decodeBlock(input: BlockInput, bitPosition: number, output: Runs): void
  Err: { OBSOLETE_INPUT: number }
}

/** The library reads the stream's header, seeks to the block, and then reads no byte that it does not need. */
interface BlockInput {
  read(header: Buffer): number
  seek(position: number): void
  readByte(): number
}

const seekBzip = lazyPackage<SeekBzip>('seek-bzip', 'Reading bzip2')

const HEADER_SIZE = 4
const SYMBOLS_PER_LEVEL = 100_000
const BLOCK_MARK = 0x314159265359
const END_MARK = 0x177245385090
const MARK_BITS = 48
const CHECK_BITS = 32
const LONGEST_CODE_BITS = 20
/** Room for a block's selectors and code lengths, and for the marks at both its ends. */
const TABLES_SIZE = 64 * KiB
const CHUNK_SIZE = 256 * KiB

const damaged = (why: string, cause?: unknown) => corrupt(`The bzip2 data is damaged: ${why}`, { cause })

/** A block's output as runs of one byte. It has no more runs than symbols, though it may have 50 times the bytes. */
class Runs {
  readonly #bytes: Uint8Array
  readonly #lengths: Uint32Array
  readonly #maxLength: number
  #last = -1
  #lastByte = -1
  #lastLength = 0
  #blockLength = 0
  #earlierLength = 0

  constructor(mostSymbols: number, maxLength: number) {
    this.#bytes = new Uint8Array(mostSymbols)
    this.#lengths = new Uint32Array(mostSymbols)
    this.#maxLength = maxLength
  }

  writeByte(byte: number): void {
    if (this.#earlierLength + ++this.#blockLength > this.#maxLength) throw outputTooLong(this.#maxLength)
    if (byte !== this.#lastByte) {
      this.#bytes[++this.#last] = this.#lastByte = byte
      this.#lastLength = 0
    }
    this.#lengths[this.#last] = ++this.#lastLength
  }

  /** Hands out the block in new buffers, and makes ready for the next. */
  *take(): Iterable<Buffer> {
    let run = -1
    let byte = 0
    let repeats = 0
    for (let left = this.#blockLength; left > 0; left -= CHUNK_SIZE) {
      const chunk = Buffer.allocUnsafe(Math.min(left, CHUNK_SIZE))
      for (let offset = 0; offset < chunk.length; offset++, repeats--) {
        if (repeats === 0) {
          byte = this.#bytes[++run] ?? 0
          repeats = this.#lengths[run] ?? 0
        }
        chunk[offset] = byte
      }
      yield chunk
    }
    this.#earlierLength += this.#blockLength
    this.#blockLength = 0
    this.#last = this.#lastByte = -1
  }
}

/** Reads bits from the most significant down. They must be there. */
function bitsAt(bytes: Buffer, position: number, count: number): number {
  let value = 0
  for (let bit = position; bit < position + count; bit++) {
    value = value * 2 + ((bytes.readUInt8(Math.floor(bit / 8)) >> (7 - (bit % 8))) & 1)
  }
  return value
}

/** One stream on its way through the library, a block at a time. */
class Decoding {
  /** No step needs more input than this. */
  readonly windowSize: number
  readonly output: Runs
  isDone = false
  readonly #header: Buffer
  #check = 0
  /** How many bits of the next byte belong to the block before. */
  #usedBits = 0

  constructor(header: Buffer, end: number, maxLength: number) {
    if (!/^(B(Z(h[1-9]?)?)?)?$/.test(header.toString('latin1'))) throw damaged('it does not start with BZh1 to BZh9')
    if (header.length < HEADER_SIZE) throw truncated('the bzip2 data', { offset: end })
    const mostSymbols = Number(header.toString('latin1', HEADER_SIZE - 1)) * SYMBOLS_PER_LEVEL
    this.windowSize = (mostSymbols * LONGEST_CODE_BITS) / 8 + TABLES_SIZE
    this.output = new Runs(mostSymbols, maxLength)
    this.#header = header
  }

  /** Decodes a block or the stream's end. `window` ends at offset `end` of the input. Returns the bytes used up. */
  step(window: Buffer, end: number): number {
    const demand = (bits: number) => {
      if (bits <= window.length * 8) return
      throw window.length < this.windowSize
        ? truncated('the bzip2 data', { offset: end })
        : damaged('a block is too long')
    }
    const afterCheck = this.#usedBits + MARK_BITS + CHECK_BITS
    demand(afterCheck)
    const check = bitsAt(window, this.#usedBits + MARK_BITS, CHECK_BITS)
    if (bitsAt(window, this.#usedBits, MARK_BITS) === END_MARK) {
      if (check !== this.#check) throw damaged('its checksum does not match')
      this.isDone = true
      return Math.ceil(afterCheck / 8)
    }
    this.#check = (((this.#check << 1) | (this.#check >>> 31)) ^ check) >>> 0
    const blockEnd = this.#decodeBlock(window, demand)

    // The library does not say at which bit of its last byte it stopped, but the next mark does.
    demand(blockEnd * 8 + MARK_BITS)
    for (let bit = blockEnd * 8 - 7; bit <= blockEnd * 8; bit++) {
      if (![BLOCK_MARK, END_MARK].includes(bitsAt(window, bit, MARK_BITS))) continue
      this.#usedBits = bit % 8
      return Math.floor(bit / 8)
    }
    throw damaged('a block is followed by neither a block nor the end')
  }

  /** Returns how many bytes the library read. */
  #decodeBlock(window: Buffer, demand: (bits: number) => void): number {
    const library = seekBzip()
    let position = 0
    const input: BlockInput = {
      read: header => this.#header.copy(header),
      seek: target => void (position = target),
      readByte() {
        demand(++position * 8)
        return window[position - 1] ?? 0
      },
    }
    try {
      library.decodeBlock(input, this.#usedBits, this.output)
      return position
    } catch (error) {
      if (error instanceof ArchiveError) throw error
      const { errorCode, message } = error as Error & { errorCode?: number }
      if (errorCode !== library.Err.OBSOLETE_INPUT) throw damaged(message, error)
      throw unsupported('The bzip2 data has a randomised block, which only versions before 0.9.5 wrote')
    }
  }
}

/** One bzip2 stream. The stream form gives the event loop a turn between blocks. */
export const bzip2: Decoder = {
  decode(input, { maxLength, sizeHint, output: given }) {
    const decoding = new Decoding(input.subarray(0, HEADER_SIZE), input.length, maxLength)
    const output = new OutputBuffer(maxLength, sizeHint, given)
    let consumed = HEADER_SIZE
    while (!decoding.isDone) {
      consumed += decoding.step(input.subarray(consumed, consumed + decoding.windowSize), input.length)
      for (const chunk of decoding.output.take()) output.append(chunk)
    }
    return { output: output.finish(), consumed }
  },

  async *decodeStream(source) {
    const decoding = new Decoding(await source.readUpTo(HEADER_SIZE), source.position, Infinity)
    while (!decoding.isDone) {
      await new Promise(resolve => setImmediate(resolve))
      const window = await source.readUpTo(decoding.windowSize)
      source.unread(window.subarray(decoding.step(window, source.position)))
      yield* decoding.output.take()
    }
  },
}
