import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import { crc32 } from 'node:zlib'
import t from 'tap'
import { xz } from '#lib/codecs/xz.js'
import { Coder } from '#lib/codecs/xz/liblzma.js'
import { defaultLimits, resolveLimits } from '#lib/limits.js'
import { ByteQueue } from '#lib/streams/byte-queue.js'
import { collect, inChunksOf, mixed, noise, prose, sha256 } from '../support/data.js'
import { manifest, needsFixtures, readFixture } from '../support/fixtures.js'
import { checkFixtures, checkRefusals, checkStalls, decode, decodeChunks, outcomes } from '../support/library-codecs.js'

const bomb = xz.encode(Buffer.alloc(32 << 20), 'fast')

t.test("Apple's files", needsFixtures(), t => checkFixtures(t, xz, 'lzma'))
t.test('bad input', t => checkRefusals(t, xz, data => xz.encode(data, 'default')))
t.test('a slow reader', t => checkStalls(t, xz, bomb))

t.test('streams that run side by side write what the buffer form does', async t => {
  const inputs = [mixed(300_000), noise(200_000), prose(100_000)]
  const streams = inputs.map(data => xz.encodeStream(new ByteQueue(inChunksOf(data, 7001)), 'default'))
  const outputs = await Promise.all(streams.map(stream => collect(stream)))
  t.same(
    outputs.map(output => sha256(output)),
    inputs.map(data => sha256(xz.encode(data, 'default'))),
  )
})

t.test("measures Apple's files, and writes as Apple does", needsFixtures(), async t => {
  for (const { file, size, decodedSize } of manifest('codecs').filter(row => row.format === 'lzma')) {
    const apples = readFixture('codecs', file)
    t.same(xz.measure(Buffer.concat([apples, apples])), { size: decodedSize, consumed: size }, file)
    const ours = xz.encode(decode(xz, apples).output, 'default')
    t.ok(ours.subarray(0, 12).equals(apples.subarray(0, 12)), 'the same stream header')
    t.ok(apples.includes(ours.subarray(24, -24)), 'the same LZMA2 data')
  }
})

/** A stream whose block header holds these seven bytes between its size and its checksum. */
function withBlockFields(...fields) {
  const stream = xz.encode(mixed(100), 'default')
  stream.set(fields, 13)
  stream.writeUInt32LE(crc32(stream.subarray(12, 20)), 20)
  return stream
}

t.test('block headers', async t => {
  const cases = [
    ['a 128 MiB dictionary', [0, 0x21, 1, 30], sha256(mixed(100))],
    ['a 192 MiB dictionary', [0, 0x21, 1, 31], 'AAR_LIMIT_EXCEEDED'],
    ['a 4 GiB dictionary', [0, 0x21, 1, 40], 'AAR_LIMIT_EXCEEDED'],
    ['no valid dictionary', [0, 0x21, 1, 41], 'AAR_CORRUPT'],
    ['an unknown last filter', [0, 0x22, 1, 22], 'AAR_UNSUPPORTED'],
    ['an unknown first filter', [1, 0x7f, 0, 0x21, 1, 22], 'AAR_UNSUPPORTED'],
    ['fields past the end', [1, 3, 100], 'AAR_CORRUPT'],
  ]
  for (const [name, fields, expected] of cases) {
    t.same(await outcomes(xz, withBlockFields(...fields)), [expected, expected], name)
  }
  const [tight, lifted] = [(8 << 20) - 1, Infinity].map(dictionarySize => resolveLimits({ dictionarySize }))
  t.same(await outcomes(xz, withBlockFields(), tight), ['AAR_LIMIT_EXCEEDED', 'AAR_LIMIT_EXCEEDED'])
  const huge = withBlockFields(0, 0x21, 1, 34)
  t.same(await outcomes(xz, huge, lifted), ['AAR_UNSUPPORTED', 'AAR_UNSUPPORTED'], "beyond liblzma's memory")
})

t.test('damaged framing is named', async t => {
  const stream = xz.encode(prose(100), 'fast')
  const index = stream.length - 12 - 4 * (stream.readUInt32LE(stream.length - 8) + 1)
  const edited = (offset, ...bytes) => Buffer.from(stream).fill(Buffer.from(bytes), offset, offset + bytes.length)
  const cases = [
    [edited(0, 0), 'it does not start with fd 37 7a 58 5a 00'],
    [edited(8, stream[8] ^ 1), "its header's checksum does not match"],
    [edited(20, stream[20] ^ 1), "a block header's checksum does not match"],
    [edited(24, 3), 'an LZMA2 chunk is of no known kind'],
    [edited(index + 1, 2), 'its index lists 2 blocks, not 1'],
    [edited(index + 1, ...Array(10).fill(0x80)), 'a number is too long'],
  ]
  for (const [input, why] of cases)
    t.throws(() => decode(xz, input), { code: 'AAR_CORRUPT', message: `The xz data is damaged: ${why}` }, why)
})

t.test('every coder is closed, however its work ends', async t => {
  const closes = t.capture(Coder.prototype, 'close', Coder.prototype.close)
  const damaged = xz.encode(prose(1000), 'fast').fill(0xff, 40, 60)
  t.throws(() => decode(xz, damaged), { code: 'AAR_CORRUPT' })
  await t.rejects(decodeChunks(xz, [damaged.subarray(0, 30)]), { code: 'AAR_TRUNCATED' })
  const unfinished = [
    xz.decodeStream(new ByteQueue([bomb]), defaultLimits),
    xz.encodeStream(new ByteQueue([noise(1 << 20)]), 'fast'),
  ]
  for (const stream of unfinished) {
    await stream.next()
    await stream.return()
  }
  t.equal(closes().length, 5)
})

const xzUrl = JSON.stringify(import.meta.resolve('#lib/codecs/xz.js'))

t.test('workers can be ended in the middle of a call', async t => {
  const work = `import(${xzUrl}).then(({ xz }) => {
    const { parentPort, workerData: { bomb, limits } } = require('node:worker_threads')
    for (;;) parentPort.postMessage(xz.decode(Buffer.from(bomb), { maxLength: Infinity, limits }).output.length)
  })`
  const workerData = { bomb, limits: defaultLimits }
  const run = async () => {
    const worker = new Worker(work, { eval: true, workerData, execArgv: [] })
    t.same(await once(worker, 'message'), [32 << 20])
    await worker.terminate()
  }
  await Promise.all([run(), run(), run()])
})

t.test('a worker writes the same bytes', async t => {
  const work = `import(${xzUrl}).then(({ xz }) => {
    const { parentPort, workerData } = require('node:worker_threads')
    parentPort.postMessage(xz.encode(Buffer.from(workerData), 'default'))
  })`
  const data = mixed(100_000)
  const [encoded] = await once(new Worker(work, { eval: true, workerData: data, execArgv: [] }), 'message')
  t.ok(xz.encode(data, 'default').equals(encoded))
})
