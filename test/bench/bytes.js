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

/** The chunks that a stream makes of `bytes`. They are kept, to be checked once the clock has stopped. */
export async function through(stream, bytes) {
  const chunks = []
  const write = (chunk, _, done) => {
    chunks.push(chunk)
    done()
  }
  await pipeline(streamOf(bytes), stream, new Writable({ write }))
  return chunks
}

/** Compares each chunk as it comes and lets it go, as a real consumer would. That is timed too. */
export function comparing(create, bytes, expected) {
  async function run() {
    let position = 0
    const write = (chunk, _, done) => {
      const isRight = chunk.equals(expected.subarray(position, (position += chunk.length)))
      done(isRight ? null : new Error('The output is wrong'))
    }
    await pipeline(streamOf(bytes), create(), new Writable({ write }))
    return position
  }
  return { run, check: length => assert.equal(length, expected.length, 'The output is short') }
}

/** For output that cannot be foretold. `room` has been written to before, so no side pays for fresh memory. */
export async function copiedInto(room, stream, bytes) {
  let length = 0
  const write = (chunk, _, done) => {
    room.set(chunk, length)
    length += chunk.length
    done()
  }
  await pipeline(streamOf(bytes), stream, new Writable({ write }))
  return room.subarray(0, length)
}

const whole = output => (Array.isArray(output) ? Buffer.concat(output) : output)

/** A check of a buffer, or of a list of chunks. */
export const equals = expected => output => assert(whole(output).equals(expected), 'The output is wrong')

export const decodesTo =
  (expected, decode = decompressSync) =>
  async output =>
    equals(expected)(await decode(whole(output)))
