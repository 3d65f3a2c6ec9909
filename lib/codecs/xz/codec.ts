import { constants } from 'node:buffer'
import { unsupported } from '../../errors.js'
import { KiB, MiB } from '../../limits.js'
import { outputTooLong, type ByteSource, type Codec } from '../codec.js'
import { parseAndForward, parseBuffer } from '../parser.js'
import { MEMORY_ERROR, OK, OPTIONS_ERROR, STREAM_END, type Coder, type Liblzma, type Progress } from './coder.js'
import { damaged, WHAT, xzStream } from './framing.js'

const EXTREME = 0x80000000

/** `best` keeps Apple's 8 MiB dictionary: preset 9 takes 674 MiB to write, for no gain within a `pbzx` block. */
const presets = { fast: 1, default: 6, best: 6 + EXTREME }

/** The addon refuses buffers above 512 MiB. */
const MOST_PER_CALL = 256 * MiB
const CHUNK_SIZE = 256 * KiB
/** Runs of input shorter than this, such as headers, wait for the next one instead of making their own call. */
const LEAST_RUN = 64

const FINISH = Buffer.alloc(0)

function isEnd({ status }: Progress): boolean {
  if (status === OK || status === STREAM_END) return status === STREAM_END
  if (status === OPTIONS_ERROR) throw unsupported('The xz data uses a filter or an option that liblzma does not know')
  if (status === MEMORY_ERROR) throw unsupported('The xz dictionary is larger than the memory that liblzma can get')
  throw damaged(`liblzma refuses it with error ${status}`)
}

/** Returns the part of `output` that was written, and closes the coder. */
function codeBuffer(coder: Coder, input: Buffer, output: Buffer): Buffer {
  try {
    for (let read = 0, written = 0; ;) {
      const room = output.subarray(written, written + MOST_PER_CALL)
      const progress = coder.code(input.subarray(read, read + MOST_PER_CALL), room)
      read += progress.read
      written += progress.written
      if (isEnd(progress)) return output.subarray(0, written)
    }
  } finally {
    coder.close()
  }
}

/** `runs` ends with {@link FINISH}, and has no other empty buffer. */
async function* codeStream(open: () => Coder, runs: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  const coder = open()
  try {
    let room = Buffer.alloc(0)
    for await (let input of runs) {
      const isLast = input.length === 0
      while (input.length > 0 || isLast) {
        if (room.length === 0) room = Buffer.allocUnsafe(CHUNK_SIZE)
        const progress = await coder.codeAsync(input, room)
        const isDone = isEnd(progress)
        if (progress.written > 0) yield room.subarray(0, progress.written)
        if (isDone) return
        input = input.subarray(progress.read)
        room = room.subarray(progress.written)
      }
    }
  } finally {
    coder.close()
  }
}

async function* gathered(runs: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  let waiting = FINISH
  for await (const run of runs) {
    waiting = Buffer.concat([waiting, run])
    if (waiting.length < LEAST_RUN) continue
    yield waiting
    waiting = FINISH
  }
  if (waiting.length > 0) yield waiting
  yield FINISH
}

async function* everything(source: ByteSource): AsyncIterable<Buffer> {
  for (let run = await source.readUpTo(CHUNK_SIZE); run.length > 0; run = await source.readUpTo(CHUNK_SIZE)) yield run
  yield FINISH
}

/** The xz codec over one build of liblzma, which is asked for only when there is data to code. */
export function xzCodec(liblzma: () => Liblzma): Codec {
  return {
    measure(input) {
      const { result: size, end: consumed } = parseBuffer(xzStream(), input, 0, WHAT)
      return { size, consumed }
    },

    decode(input, { maxLength, limits }) {
      const { result: size, end: consumed } = parseBuffer(xzStream(limits), input, 0, WHAT)
      const most = Math.min(maxLength, constants.MAX_LENGTH)
      if (size > most) throw outputTooLong(most)
      const room = Buffer.allocUnsafe(size)
      return { output: codeBuffer(liblzma().decoder(), input.subarray(0, consumed), room), consumed }
    },

    decodeStream: (source, limits) =>
      codeStream(() => liblzma().decoder(), gathered(parseAndForward(xzStream(limits), source, WHAT))),

    encode(input, level) {
      // What does not shrink is stored, at 3 bytes for a chunk of about 60 KiB.
      const room = Buffer.allocUnsafe(input.length + Math.ceil(input.length / KiB) + KiB)
      return Buffer.from(codeBuffer(liblzma().encoder(presets[level]), input, room))
    },

    encodeStream: (source, level) => codeStream(() => liblzma().encoder(presets[level]), everything(source)),
  }
}
