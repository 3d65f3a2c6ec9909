// Each run is a new process that sends generated entries through a whole chain on two threads, and compares the CRC of
// what went in with that of what came out. Memory is the peak resident size of that process, workers included.
import assert from 'node:assert/strict'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { crc32 } from 'node:zlib'
import {
  createBlockCompressStream,
  createDecodeStream,
  createDecompressStream,
  createDecryptStream,
  createEncodeStream,
  createEncryptStream,
  generateKey,
} from 'aar-stream'
import { mixed, seeded } from '../../support/data.js'
import { KiB, MiB } from '../bytes.js'
import { callInChild, flushDisk } from '../processes.js'
import { boundRow, megabytes, microsecondsEach, ratioRow } from '../rows.js'
import { median } from '../timing.js'

/** What still counts as the same memory, or the same time for each entry. */
const SAME = 1.1
const CHUNK_SIZE = 64 * KiB

const threads = 2
const key = generateKey()
const chains = {
  compressed: () => [createBlockCompressStream({ threads }), createDecompressStream({ threads })],
  encrypted: () => [createEncryptStream({ key, threads }), createDecryptStream({ key, threads })],
}

class Tally {
  entries = 0
  bytes = 0
  crc = 0

  addEntry(path) {
    this.entries++
    this.crc = crc32(path, this.crc)
  }

  addData(bytes) {
    this.bytes += bytes.length
    this.crc = crc32(bytes, this.crc)
  }
}

/** Each chunk is a new buffer, as from a file or a socket, copied from anywhere in a partly compressible sample. */
function* generate(sample, count, size, tally) {
  const { below } = seeded('scale')
  function* data() {
    for (let left = size; left > 0; left -= CHUNK_SIZE) {
      const chunk = Buffer.copyBytesFrom(sample, below(sample.length - CHUNK_SIZE), Math.min(left, CHUNK_SIZE))
      tally.addData(chunk)
      yield chunk
    }
  }
  for (let index = 0; index < count; index++) {
    const path = `${Math.floor(index / 1000)}/${index}`
    yield { path, size, data: () => (tally.addEntry(path), data()) }
  }
}

export async function roundTrip({ chain, count, size }) {
  const [sent, received] = [new Tally(), new Tally()]
  const source = Readable.from(generate(mixed(2 * MiB), count, size, sent))
  const start = performance.now()
  await pipeline(source, createEncodeStream(), ...chains[chain](), createDecodeStream(), async records => {
    for await (const { kind, header, bytes } of records) {
      if (kind === 'header') received.addEntry(header.path)
      else received.addData(bytes)
    }
  })
  const seconds = (performance.now() - start) / 1000
  assert.deepEqual({ ...received }, { entries: count, bytes: count * size, crc: sent.crc })
  return { seconds, peak: process.resourceUsage().maxRSS * KiB }
}

function inChild(parameters) {
  flushDisk()
  return callInChild(import.meta.url, 'roundTrip', parameters)
}

async function memoryRows(verbs, total, shapeOf) {
  const tenth = await inChild(shapeOf(total / 10))
  const whole = await inChild(shapeOf(total))
  const row = { work: `Memory, ${total / 1e9} GB ${verbs}`, unit: megabytes, ours: whole.peak }
  return [
    boundRow({ ...row, atMost: 200 }),
    ratioRow({ ...row, peer: `ourselves on ${total / 1e10} GB`, theirs: tenth.peak, atMost: SAME }),
  ]
}

async function entryRows(count, rounds) {
  const [many, few] = [[], []]
  for (let round = 0; round < rounds; round++) {
    few.push(await inChild({ chain: 'compressed', count: count / 10, size: 100 }))
    many.push(await inChild({ chain: 'compressed', count, size: 100 }))
  }
  const middle = (runs, key) => median(runs.map(run => run[key]))
  const entries = `${count.toLocaleString('en')} entries`
  const peer = `ourselves on ${(count / 10).toLocaleString('en')}`
  const times = { ours: middle(many, 'seconds'), theirs: middle(few, 'seconds') * 10 }
  const peaks = { ours: middle(many, 'peak'), theirs: middle(few, 'peak') }
  return [
    ratioRow({ work: `Time for each of ${entries}`, peer, unit: microsecondsEach(count), ...times, atMost: SAME }),
    ratioRow({ work: `Memory, ${entries}`, peer, unit: megabytes, ...peaks }),
  ]
}

export async function measure({ quick, rounds = 3 }) {
  const share = quick ? 1 / 100 : 1
  const inManyEntries = total => ({ chain: 'compressed', count: total / 10e6, size: 10e6 })
  const inOneEntry = size => ({ chain: 'encrypted', count: 1, size })
  return [
    ...(await memoryRows('compressed and back', 10e9 * share, inManyEntries)),
    ...(await memoryRows('encrypted and back', 5e9 * share, inOneEntry)),
    ...(await entryRows(1_000_000 * share, rounds)),
  ]
}
