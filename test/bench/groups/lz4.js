// Ours: the median of compressSync and decompressSync, in Apple's frames. It decodes into a reused buffer and into a
// new one, and encodes into a new one.
// Theirs: what `lz4 -b1` prints, which is its best pass in a second, on one raw block, into buffers that it reuses. It
// checks its own output. All of these differences favour it.
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { compressSync, decompressSync } from 'aar-stream'
import { decodesTo, equals } from '../bytes.js'
import { freshPath, readWideCorpus } from '../corpus.js'
import { flushDisk, versionOf } from '../processes.js'
import { megabytes, ratioRow, speedOver } from '../rows.js'
import { sum, timeInTurn, totals } from '../timing.js'

function measureTheirs(bytes, settings) {
  const path = freshPath(settings)
  writeFileSync(path, bytes)
  flushDisk()
  const flags = ['-q', '-b1', settings.quick ? '-i0' : '-i1']
  const { status, stdout, stderr } = spawnSync('lz4', [...flags, path], { encoding: 'utf8' })
  const report = stdout + stderr
  const [, size, encode, decode] = report.match(/(\d+) \([\d.]+\) +([\d.]+) MB\/s +([\d.]+) MB\/s/) ?? []
  assert(status === 0 && size && !report.includes('WARNING'), `lz4 -b1 failed: ${report}`)
  return { size: Number(size), encode: bytes.length / 1e6 / encode, decode: bytes.length / 1e6 / decode }
}

async function measureOurs(bytes, { rounds = 15 }) {
  const encode = () => compressSync(bytes, { algorithm: 'lz4' })
  const encoded = encode()
  const reused = Buffer.alloc(bytes.length)
  const sides = {
    encode: { run: encode, check: decodesTo(bytes) },
    decode: { run: () => decompressSync(encoded), check: equals(bytes) },
    reuse: {
      before: () => reused.fill(0),
      run: () => decompressSync(encoded, { output: reused }),
      check: equals(bytes),
    },
  }
  return { size: encoded.length, ...(await timeInTurn(sides, { rounds })) }
}

export async function measure(settings) {
  const version = versionOf('lz4')
  const corpus = readWideCorpus(settings)
  const [ourFiles, theirFiles] = [[], []]
  for (const { bytes } of corpus) {
    ourFiles.push(await measureOurs(bytes, settings))
    theirFiles.push(version ? measureTheirs(bytes, settings) : {})
  }

  const [ours, theirs] = [totals(ourFiles), totals(theirFiles)]
  const peer = version ? `lz4 ${version} -b1` : 'lz4 -b1'
  const unit = speedOver(sum(corpus.map(({ bytes }) => bytes.length)))
  return [
    ratioRow({
      work: 'LZ4 decode, into a reused buffer',
      peer,
      unit,
      ours: ours.reuse,
      theirs: theirs.decode,
      atLeast: 0.85,
    }),
    ratioRow({ work: 'LZ4 decode, into a new buffer', peer, unit, ours: ours.decode, theirs: theirs.decode }),
    ratioRow({ work: 'LZ4 encode', peer, unit, ours: ours.encode, theirs: theirs.encode, atLeast: 0.8 }),
    ratioRow({ work: 'LZ4 size, total', peer, unit: megabytes, ours: ours.size, theirs: theirs.size, atMost: 1 }),
  ]
}
