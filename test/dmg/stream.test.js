import { once } from 'node:events'
import { existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { setImmediate, setTimeout } from 'node:timers/promises'
import t from 'tap'
import { createDmgStream, readDmgInfo } from '#lib/index.js'
import { coreCount } from '#lib/parallel/cores.js'
import { isPoolOpen } from '#lib/parallel/pool.js'
import { collect, mixed, noise } from '../support/data.js'
import { buildDmg, diskOf, samplePartitions } from '../support/dmg.js'
import { needs } from '../support/fixtures.js'
import { codeOf, failureOf } from '../support/streams.js'

const MiB = 2 ** 20
const GiB = 2 ** 30

const partitions = samplePartitions(mixed)
const image = buildDmg(partitions)
const disk = diskOf(partitions)

const read = (source, options) => collect(createDmgStream(source, options))

/** A source that records its reads. */
function watched(bytes) {
  const reads = []
  const read = async (offset, length) => (reads.push({ offset, length }), bytes.subarray(offset, offset + length))
  return { size: bytes.length, read, reads }
}

t.test('a path, bytes and a random-access source give the same disk', async t => {
  const path = join(t.testdir({ 'a.dmg': image }), 'a.dmg')
  for (const source of [path, image, watched(image)]) t.ok((await read(source)).equals(disk))
  t.notOk(isPoolOpen(), 'a small image starts no worker')
})

t.test('the data may be in any order, start anywhere and have no checksums', async t => {
  for (const options of [{ backwards: true }, { prefix: noise(77) }, { checksums: false }]) {
    t.ok((await read(buildDmg(partitions, options))).equals(disk), Object.keys(options)[0])
  }
  t.equal((await read(buildDmg([]))).length, 0, 'an empty disk')
})

t.test('large chunks are decoded on the workers, and keep their order', async t => {
  const large = samplePartitions(mixed, 1400)
  large[0].chunks.push({ kind: 'raw', data: noise(2.5 * MiB) }, { kind: 'zeros', size: 2.5 * MiB })
  const image = buildDmg(large)
  for (const threads of [1, 0]) t.ok((await read(image, { threads })).equals(diskOf(large)), `threads: ${threads}`)
  t.equal(isPoolOpen(), coreCount() > 1)

  large[2].chunks[2].stored = noise(100)
  t.match(await failureOf(read(buildDmg(large))), { name: 'ArchiveError', code: 'AAR_CORRUPT', offset: Number })
})

t.test('the partitions are listed, and each can be read alone', async t => {
  const source = watched(image)
  t.strictSame(await readDmgInfo(source), {
    size: 8192,
    partitions: [
      { index: 0, name: 'map', offset: 0, size: 2048, chunkKinds: ['raw', 'adc'] },
      { index: 1, name: 'free', offset: 2048, size: 1024, chunkKinds: ['unused'] },
      { index: 2, name: 'volume', offset: 3072, size: 5120, chunkKinds: ['lzfse', 'zeros', 'zlib', 'unused', 'lzma'] },
    ],
  })
  t.equal(source.reads.length, 3, 'listing reads the first bytes, the trailer and the property list')
  for (const [partition, alone] of partitions.entries()) t.same(await read(image, { partition }), diskOf([alone]))

  t.match(await failureOf(read(image, { partition: 3 })), { code: 'AAR_INVALID_ARGUMENT', message: /has 3/ })
  t.throws(() => createDmgStream(image, { partition: '1' }), { code: 'AAR_INVALID_ARGUMENT' })
})

t.test('data that is in order is read once, including for its checksum', async t => {
  const source = watched(image)
  await read(source)
  const total = source.reads.reduce((sum, { length }) => sum + length, 0)
  t.equal(total, image.length + 8)
})

t.test('progress runs up to the size of the output', async t => {
  for (const [partition, size] of [
    [undefined, 8192],
    [1, 1024],
  ]) {
    const reports = []
    await read(image, { partition, onProgress: progress => reports.push(progress) })
    t.ok(reports.every(({ totalBytes }) => totalBytes === size))
    t.match(reports[0], { bytesIn: 1024 })
    t.match(reports.at(-1), { bytesIn: size, bytesOut: size })
  }
})

t.test('gigabytes of zeros reach a slow reader in bounded memory', async t => {
  const chunks = [
    { kind: 'zeros', size: 2.5 * GiB },
    { kind: 'unused', size: 2 * GiB },
    { kind: 'lzfse', data: mixed(512) },
  ]
  let produced = 0
  const stream = createDmgStream(buildDmg([{ chunks }], { checksums: false }), {
    onProgress: ({ bytesOut }) => (produced = bytesOut),
  })
  const before = process.memoryUsage().arrayBuffers
  const peak = { lead: 0, growth: 0 }
  let taken = 0
  let last
  for await (last of stream) {
    taken += last.length
    await (taken < 20 * MiB ? setTimeout(5) : setImmediate())
    peak.lead = Math.max(peak.lead, produced - taken)
    peak.growth = Math.max(peak.growth, process.memoryUsage().arrayBuffers - before)
  }
  t.equal(taken, 4.5 * GiB + 512)
  t.same(last.subarray(-512), mixed(512))
  t.ok(peak.lead <= 2 * MiB, `it ran ahead by ${peak.lead} bytes`)
  t.ok(peak.growth < 256 * MiB, `buffers grew by ${peak.growth} bytes`)
})

t.test('a consumer may modify the chunks that it reads', async t => {
  let isBlank = true
  for await (const bytes of createDmgStream(buildDmg([{ chunks: [{ kind: 'zeros', size: 8 * MiB }] }]))) {
    isBlank &&= bytes[0] === 0
    bytes[0] = 1
  }
  t.ok(isBlank)
})

t.test('limits', async t => {
  for (const limits of [{ tableSize: 100 }, { blockSize: 1023 }, { outputBytes: 8191 }, { dictionarySize: 4096 }]) {
    const message = new RegExp(`limits.${Object.keys(limits)}`)
    t.match(await failureOf(read(image, { limits })), { code: 'AAR_LIMIT_EXCEEDED', message })
  }
  t.equal(await codeOf(readDmgInfo(image, { limits: { tableSize: 100 } })), 'AAR_LIMIT_EXCEEDED')
  t.ok((await read(image, { limits: { outputBytes: 8192 } })).equals(disk))
  const huge = buildDmg([{ chunks: [{ kind: 'lzfse', size: 64 * GiB, stored: Buffer.from('bvx$') }] }])
  t.equal(await codeOf(read(huge)), 'AAR_LIMIT_EXCEEDED')
})

t.test("a source's own error passes through, and one that never answers can be aborted", async t => {
  const failure = new Error('The connection was lost')
  t.equal(await failureOf(read({ size: 1000, read: () => Promise.reject(failure) })), failure)
  t.equal(await codeOf(read(join(t.testdir(), 'missing.dmg'))), 'ENOENT')

  for (const start of [read, readDmgInfo]) {
    const controller = new AbortController()
    const silent = { size: 1000, read: () => new Promise(() => void setImmediate().then(() => controller.abort())) }
    t.match(await failureOf(start(silent, { signal: controller.signal })), { name: 'AbortError' })
  }
})

t.test('the file is closed however the stream ends', needs('/proc', existsSync('/proc/self/fd')), async t => {
  const long = buildDmg([{ chunks: Array(8).fill({ kind: 'raw', data: noise(MiB) }) }])
  const flipped = Buffer.from(long).fill(0, 5000, 6000)
  const directory = t.testdir({ long, flipped, other: 'no image' })
  const open = (name, options) => createDmgStream(join(directory, name), options)
  const afterFirstChunk = async (stream, stop) => {
    await once(stream, 'readable')
    stop(stream)
  }
  const controller = new AbortController()
  const endings = {
    'at its end': [() => open('long'), stream => stream.resume()],
    'destroyed unread': [() => open('long'), stream => stream.destroy()],
    'destroyed while opening': [() => open('long'), stream => setImmediate(stream.read()).then(() => stream.destroy())],
    'destroyed midway': [() => open('long'), stream => afterFirstChunk(stream, () => stream.destroy())],
    aborted: [() => open('long', controller), stream => afterFirstChunk(stream, () => controller.abort())],
    'by a callback that throws': [() => open('long', { onProgress: () => JSON.parse('') }), stream => stream.resume()],
    'by damage': [() => open('flipped'), stream => stream.resume()],
    'by another format': [() => open('other'), stream => stream.resume()],
  }
  const descriptors = () => readdirSync('/proc/self/fd').length
  const before = descriptors()
  for (const [name, [start, end]] of Object.entries(endings)) {
    const stream = start().on('error', () => {})
    await Promise.all([new Promise(closed => stream.on('close', closed)), end(stream)])
    t.equal(descriptors(), before, name)
  }
  await readDmgInfo(join(directory, 'long'))
  await failureOf(readDmgInfo(join(directory, 'other')))
  t.equal(descriptors(), before, 'after listing')
})
