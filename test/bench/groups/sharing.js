// One large call in a new process: how long it keeps the event loop waiting, and a small extraction beside it.
import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { setTimeout } from 'node:timers/promises'
import * as aar from 'aar-stream'
import { archive, file } from '../../support/archive.js'
import { through } from '../../support/streams.js'
import { MiB } from '../bytes.js'
import { freshPath, joinedCorpus } from '../corpus.js'
import { callInChild, outputOf, versionOf } from '../processes.js'
import { boundRow, milliseconds } from '../rows.js'
import { median } from '../timing.js'

const key = Buffer.alloc(32, 1)
const blockSize = 4 * MiB

/** Each has the megabytes that it works on, the work, and what makes its input from a file of them. */
const calls = {
  'LZMA blocks': [16, data => aar.compress(data, { algorithm: 'lzma', blockSize })],
  'one LZMA block': [1, data => aar.compress(data, { algorithm: 'lzma', blockSize })],
  'bare LZMA': [2, data => aar.compress(data, { algorithm: 'lzma' })],
  'LZMA segments': [2, data => through(data, aar.createEncryptStream({ key, algorithm: 'lzma' }))],
  "LZFSE at 'best'": [8, data => aar.compress(data, { level: 'best' })],
  "raw LZ4 at 'best'": [8, data => aar.compress(data, { algorithm: 'lz4-raw', level: 'best' })],
  'LZFSE blocks': [128, data => aar.compress(data, { blockSize })],
  'LZFSE decoding': [128, aar.decompress, path => aar.compressSync(readFileSync(path), { blockSize })],
  'bzip2 decoding': [
    8,
    aar.decompress,
    path => versionOf('bzip2', '--help', /(.*)/) !== undefined && outputOf('bzip2', '-c', path),
  ],
}

export async function beside({ name, input, scratch }) {
  const data = readFileSync(input)
  const small = aar.compressSync(
    archive(...Array.from({ length: 10 }, (_, index) => file(`${index}`, 'text '.repeat(2000)))),
    { blockSize },
  )
  const extract = async () => assert.equal((await aar.extractArchive(small, freshPath({ scratch }))).entries, 10)
  await extract()
  const histogram = monitorEventLoopDelay({ resolution: 1 })
  histogram.enable()
  await setTimeout(3)
  let isDone = false
  let slowest = 0
  const large = calls[name][1](data).finally(() => (isDone = true))
  while (!isDone) {
    const start = performance.now()
    await extract()
    slowest = Math.max(slowest, performance.now() - start)
    await setTimeout(20)
  }
  assert((await large).length > 0)
  return { stall: histogram.max / 1e9, small: slowest / 1000 }
}

export async function measure(settings) {
  const corpus = joinedCorpus(settings, 128 * MiB)
  const results = []
  for (const [name, [size, , prepare]] of Object.entries(calls)) {
    const input = freshPath(settings)
    writeFileSync(input, corpus.subarray(0, (settings.quick ? 1 : size) * MiB))
    const prepared = prepare?.(input)
    if (prepared === false) continue
    if (prepared) writeFileSync(input, prepared)
    const runs = []
    for (let round = 0; round < (settings.rounds ?? 3); round++) {
      runs.push(await callInChild(import.meta.url, 'beside', { name, input, scratch: settings.scratch }))
    }
    results.push({ name, stall: median(runs.map(({ stall }) => stall)), small: median(runs.map(({ small }) => small)) })
  }
  const worst = (key, what, atMost) => {
    const [{ name, [key]: ours }] = results.toSorted((one, other) => other[key] - one[key])
    return boundRow({ work: `${what}: ${name}`, unit: milliseconds, ours, atMost })
  }
  return [worst('small', 'Slowest 100 kB extraction, beside', 100), worst('stall', 'Longest stall of the loop', 50)]
}
