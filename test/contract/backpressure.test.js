import fs from 'node:fs'
import { Readable } from 'node:stream'
import { finished, pipeline } from 'node:stream/promises'
import { setImmediate, setTimeout } from 'node:timers/promises'
import { brotliCompressSync, constants, gzipSync } from 'node:zlib'
import t from 'tap'
import * as aar from '#lib/index.js'
import { inChunksOf, mixed, noise } from '../support/data.js'
import { buildDmg, withStored } from '../support/dmg.js'
import { archiveOf, sectionOf, startOfFile } from '../support/samples.js'
import { failureOf, gather, through } from '../support/streams.js'
import { closing, leftovers, newPlace, unlessHung } from './leftovers.js'
import { formsOf, key, subjectsFor } from './subjects.js'

const MiB = 2 ** 20
// The window of work in flight grows with the threads.
const threads = 2

/** Reads nothing, until the stream has come to rest. Returns how far it got. */
async function stalled(create, chunks) {
  let progress = {}
  let pulled = 0
  const stream = create({ threads, onProgress: now => (progress = now) })
  function* counted() {
    for (const chunk of chunks) yield (pulled++, chunk)
  }
  if (chunks) Readable.from(counted(), { highWaterMark: 1 }).pipe(stream)
  stream.on('readable', () => {})
  const state = () => `${pulled} ${progress.bytesIn} ${progress.bytesOut}`
  const isFull = () => stream.readableLength >= stream.readableHighWaterMark
  for (let before; !isFull() || before !== state(); await setTimeout(20)) before = state()
  await closing(stream.destroy())
  return { ...progress, pulled }
}

function* repeated(times, chunks, ...first) {
  yield* first
  while (times-- > 0) yield* chunks
}

t.test('with a stalled consumer, a stream reads and holds a bounded amount', async t => {
  const payload = noise(24 * MiB)
  const problems = []
  for (const subject of await subjectsFor(await formsOf(payload, MiB / 4))) {
    if (!subject.gives || subject.takesAll) continue
    const place = newPlace()
    const chunks = subject.takes === 'bytes' ? inChunksOf(subject.input, MiB / 4) : subject.input
    const { bytesIn, bytesOut } = await unlessHung(
      stalled(options => subject.create(place, options), chunks),
      subject.name,
    )
    if (!(Math.max(bytesIn, bytesOut) < 16 * MiB)) problems.push(`${subject.name}: ${bytesIn} in, ${bytesOut} out`)
    problems.push(...(await leftovers(place)))
  }
  t.same(problems, [])
})

t.test('so do those that need no spool for this input, and an extractor whose results are not read', async t => {
  const chunk = noise(MiB / 4)
  const records = await gather(await archiveOf([{ path: 'file', data: chunk }]), aar.createDecodeStream())
  const cases = [
    [options => aar.createEncodeStream({ ...options, path: 'file', size: 1000 * chunk.length }), [chunk]],
    [options => aar.createConvertStream({ ...options, insertFields: 'CKS' }), records],
    [options => aar.createExtractStream(newPlace(), { ...options, results: true }), records],
  ]
  for (const [create, chunks] of cases) {
    const { pulled } = await stalled(create, repeated(1000, chunks))
    t.ok(pulled < 80, `${pulled} chunks were read`)
  }
})

t.test('output stops at backpressure, whatever the input expands to', async t => {
  const zeros = Buffer.alloc(24 * MiB)
  const bomb = options => aar.compressSync(zeros, { level: 'fast', ...options })
  const decompressing = (bytes, algorithm) => [
    options => aar.createDecompressStream({ ...options, algorithm }),
    [bytes],
  ]
  const [{ chunks }] = withStored([{ chunks: [{ kind: 'lzfse', data: zeros.subarray(0, MiB) }] }])
  const image = chunks => [options => aar.createDmgStream(buildDmg([{ chunks }], { checksums: false }), options)]
  const bombs = {
    ...Object.fromEntries(
      ['lzfse', 'lzvn', 'lz4', 'lz4-raw', 'lzbitmap', 'lzma'].map(name => [
        name,
        decompressing(bomb({ algorithm: name }), name),
      ]),
    ),
    gzip: decompressing(gzipSync(zeros, { level: 1 })),
    brotli: decompressing(brotliCompressSync(zeros, { params: { [constants.BROTLI_PARAM_QUALITY]: 2 } }), 'brotli'),
    pbz: decompressing(bomb({ blockSize: MiB })),
    AEA: [
      options => aar.createDecryptStream({ ...options, key }),
      [await through(zeros, aar.createEncryptStream({ key, checksum: 'none' }))],
    ],
    'DMG chunks': image(Array.from({ length: 100 }, () => ({ ...chunks[0] }))),
    'DMG zeros': image([{ kind: 'zeros', size: 2 ** 40 }]),
  }
  const tooMuch = []
  for (const [name, [create, chunks]] of Object.entries(bombs)) {
    const { bytesOut } = await unlessHung(stalled(create, chunks), name)
    if (!(bytesOut <= 2 * MiB)) tooMuch.push({ name, bytesOut })
  }
  t.same(tooMuch, [])
})

const manyFiles = Array.from({ length: 100 }, (_, index) => ({ path: `${index}`, data: mixed(index % 50 ? 9 : MiB) }))
const archive = await archiveOf(manyFiles)

t.test('a consumer that ignores bodies never stalls', async t => {
  const ways = [
    () => {},
    entry => entry.body,
    entry => entry.body.read(),
    entry => entry.body.once('data', () => entry.body.pause()),
  ]
  for (const touch of ways) {
    const paths = []
    for await (const entry of aar.archiveEntries(archive)) {
      touch(entry)
      await setImmediate()
      paths.push(entry.header.path)
    }
    t.equal(paths.length, manyFiles.length)
  }
})

t.test('an extractor at the end of a chain never waits for a reader', async t => {
  const place = newPlace()
  await finished(Readable.from([archive]).pipe(aar.createDecodeStream()).pipe(aar.createExtractStream(place)))
  t.equal(fs.readdirSync(place).length, manyFiles.length)
})

t.test('work that puts nothing out can be aborted', async t => {
  const start = await startOfFile(2 ** 40)
  const zeros = aar.compressSync(Buffer.alloc(4 * MiB), { level: 'fast' })
  const inner = await archiveOf([sectionOf(Buffer.concat([aar.compressSync(start), ...Array(100).fill(zeros)]))])
  const nested = await archiveOf([sectionOf(aar.compressSync(inner))])

  const place = newPlace()
  let controller
  const abortSoon = () => void setTimeout(5).then(() => controller.abort())
  function* padded() {
    yield aar.compressSync('text')
    abortSoon()
    yield* repeated(4000, [Buffer.alloc(65_536)])
  }
  const extracting = verdict => signal =>
    aar.extractArchive(nested, place, { signal, threads: 1, filter: { extractBegin: () => (abortSoon(), verdict) } })
  const cases = {
    padding: signal => pipeline(padded(), aar.createDecompressStream({ signal }).resume()),
    'a section that is skipped': extracting('skip'),
    'a section that is extracted': extracting('ok'),
  }
  // Left to itself, each comes to an end in another way.
  for (const [name, run] of Object.entries(cases)) {
    controller = new AbortController()
    t.equal((await failureOf(run(controller.signal)))?.name, 'AbortError', name)
  }
  t.same(await leftovers(place), [])
})
