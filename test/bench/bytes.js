// Feeding a stream from memory, and checking what comes out.
import assert from 'node:assert/strict'
import { Readable, Writable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { decompressSync } from 'aar-stream'
import { inChunksOf } from '../support/data.js'

export const KiB = 2 ** 10
export const MiB = 2 ** 20

/** In chunks of the size that a file stream reads. */
export const streamOf = bytes => Readable.from(inChunksOf(bytes, 64 * KiB), { objectMode: false })

/** Sends `bytes` through a stream, and calls `take` with each chunk and its position. It may return an error. */
async function feed(stream, bytes, take) {
  let length = 0
  const write = (chunk, _, done) => {
    const failure = take(chunk, length)
    length += chunk.length
    done(failure)
  }
  await pipeline(streamOf(bytes), stream, new Writable({ write }))
  return length
}

/** The chunks that a stream makes of `bytes`. They are kept, to be checked once the clock has stopped. */
export async function through(stream, bytes) {
  const chunks = []
  await feed(stream, bytes, chunk => void chunks.push(chunk))
  return chunks
}

/** Compares each chunk as it comes and lets it go, as a real consumer would. That is timed too. */
export function comparing(create, bytes, expected) {
  const compare = (chunk, position) =>
    chunk.equals(expected.subarray(position, position + chunk.length)) ? null : new Error('The output is wrong')
  return {
    run: () => feed(create(), bytes, compare),
    check: length => assert.equal(length, expected.length, 'The output is short'),
  }
}

/** For output that cannot be foretold. `room` has been written to before, so no side pays for fresh memory. */
export async function copiedInto(room, stream, bytes) {
  return room.subarray(0, await feed(stream, bytes, (chunk, position) => room.set(chunk, position)))
}

const whole = output => (Array.isArray(output) ? Buffer.concat(output) : output)

/** A check of a buffer, or of a list of chunks. */
export const equals = expected => output => assert(whole(output).equals(expected), 'The output is wrong')

export const decodesTo =
  (expected, decode = decompressSync) =>
  async output =>
    equals(expected)(await decode(whole(output)))
