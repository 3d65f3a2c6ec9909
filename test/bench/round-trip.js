// The work of the scale group. It imports little, since all that it loads counts as our memory.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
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

const CHUNK_SIZE = 64 * 1024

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
  function* data() {
    for (let left = size; left > 0; left -= CHUNK_SIZE) {
      const chunk = Buffer.copyBytesFrom(sample, tally.crc % (sample.length - CHUNK_SIZE), Math.min(left, CHUNK_SIZE))
      tally.addData(chunk)
      yield chunk
    }
  }
  for (let index = 0; index < count; index++) {
    const path = `${Math.floor(index / 1000)}/${index}`
    yield { path, size, data: () => (tally.addEntry(path), data()) }
  }
}

export async function roundTrip({ samplePath, chain, count, size }) {
  const [sent, received] = [new Tally(), new Tally()]
  const source = Readable.from(generate(readFileSync(samplePath), count, size, sent))
  const start = performance.now()
  await pipeline(source, createEncodeStream(), ...chains[chain](), createDecodeStream(), async records => {
    for await (const { kind, header, bytes } of records) {
      if (kind === 'header') received.addEntry(header.path)
      else received.addData(bytes)
    }
  })
  const seconds = (performance.now() - start) / 1000
  assert.deepEqual({ ...received }, { entries: count, bytes: count * size, crc: sent.crc })
  return { seconds, peak: process.resourceUsage().maxRSS * 1024 }
}
