import { constants } from 'node:buffer'
import { outputTooLong, resumeAfterFlush, type ByteSource, type Codec } from './codec.js'
import { namedLevel } from './levels.js'
import { OutputBuffer } from './output-buffer.js'
import { parseAndForward, parseBuffer } from './parser.js'
import { WHAT, xzStream } from './xz/framing.js'
import { Coder } from './xz/liblzma.js'

const EXTREME = 0x80000000

/** `best` keeps Apple's 8 MiB dictionary: preset 9 takes 674 MiB to write, for no gain within a `pbzx` block. */
const presets = { fast: 1, default: 6, best: 6 + EXTREME }

function codeBuffer(coder: Coder, input: Buffer, output: OutputBuffer): Buffer {
  try {
    for (const bytes of coder.write(input)) output.append(bytes)
    for (const bytes of coder.finish()) output.append(bytes)
    return output.finish()
  } finally {
    coder.close()
  }
}

/** Copies out each step's output, and gives the event loop a turn after it. */
async function* paced(steps: Iterable<Buffer>): AsyncIterable<Buffer> {
  for (const bytes of steps) {
    if (bytes.length > 0) yield Buffer.from(bytes)
    await new Promise(resolve => setImmediate(resolve))
  }
}

async function* codeStream(open: () => Coder, code: (coder: Coder) => AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  const coder = open()
  try {
    yield* code(coder)
    yield* paced(coder.finish())
  } finally {
    coder.close()
  }
}

async function* decodeRuns(coder: Coder, runs: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  for await (const run of runs) yield* paced(coder.write(run))
}

async function* encodeSource(coder: Coder, source: ByteSource): AsyncIterable<Buffer> {
  do {
    for (let run; (run = await source.readSome()).length > 0;) yield* paced(coder.write(run))
    if (source.onFlushed) yield* paced(coder.flush())
  } while (yield* resumeAfterFlush(source))
}

/** One xz stream, which is what Apple's library calls LZMA. It is written with no check, as Apple does. */
export const xz: Codec = {
  measure(input) {
    const { result: size, end: consumed } = parseBuffer(xzStream(), input, 0, WHAT)
    return { size, consumed }
  },

  decode(input, { maxLength, limits, output: given }) {
    const { result: size, end: consumed } = parseBuffer(xzStream(limits), input, 0, WHAT)
    const limit = Math.min(maxLength, constants.MAX_LENGTH)
    if (size > limit) throw outputTooLong(limit)
    const output = codeBuffer(Coder.decoder(), input.subarray(0, consumed), new OutputBuffer(limit, size, given))
    return { output, consumed }
  },

  decodeStream: (source, limits) =>
    codeStream(
      () => Coder.decoder(),
      coder => decodeRuns(coder, parseAndForward(xzStream(limits), source, WHAT)),
    ),

  encode: (input, level, output) =>
    codeBuffer(Coder.encoder(presets[namedLevel(level)]), input, new OutputBuffer(Infinity, 0, output)),

  encodeStream: (source, level) =>
    codeStream(
      () => Coder.encoder(presets[namedLevel(level)]),
      coder => encodeSource(coder, source),
    ),
}
