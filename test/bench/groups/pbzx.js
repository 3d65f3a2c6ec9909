// Ours: the decompress stream on two threads that have already started, from memory, with its output compared as it comes.
// Theirs: the xz process, on the very same xz streams without the pbzx headers, from a cached file to the null device.
// So it pays nothing for its output, which is checked in a run of its own.
import { writeFileSync } from 'node:fs'
import { compress, compressSync, createDecompressStream } from 'aar-stream'
import { comparing, equals, KiB, MiB } from '../bytes.js'
import { freshPath, joinedCorpus } from '../corpus.js'
import { flushDisk, outputOf, run, versionOf } from '../processes.js'
import { ratioRow, speedOver } from '../rows.js'
import { timeInTurn } from '../timing.js'

const STREAM_HEADER_SIZE = 12
const BLOCK_HEADER_SIZE = 16

export function* xzStreamsOf(pbzx) {
  for (let offset = STREAM_HEADER_SIZE; offset < pbzx.length;) {
    const [rawSize, size] = [0, 8].map(field => Number(pbzx.readBigUInt64BE(offset + field)))
    const start = offset + BLOCK_HEADER_SIZE
    offset = start + size
    const payload = pbzx.subarray(start, offset)
    yield size === rawSize ? compressSync(payload, { algorithm: 'lzma' }) : payload
  }
}

function xzSide(pbzx, bytes, settings) {
  const path = freshPath(settings)
  writeFileSync(path, Buffer.concat([...xzStreamsOf(pbzx)]))
  flushDisk()
  const command = ['xz', '-d', '-T1', '-c', path]
  return { run: () => run(...command), check: () => equals(bytes)(outputOf(...command)) }
}

export async function measure(settings) {
  const version = versionOf('xz')
  const bytes = joinedCorpus(settings)
  const pbzx = await compress(bytes, { algorithm: 'lzma', blockSize: settings.quick ? 256 * KiB : 4 * MiB })
  const sides = {
    ours: comparing(() => createDecompressStream({ threads: 2 }), pbzx, bytes),
    theirs: version && xzSide(pbzx, bytes, settings),
  }
  const times = await timeInTurn(sides, { rounds: settings.rounds ?? 5 })
  const peer = version ? `xz ${version} -d -T1` : 'xz -d -T1'
  return [ratioRow({ work: 'pbzx decode, two threads', peer, unit: speedOver(bytes.length), ...times, atLeast: 1.3 })]
}
