import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { createRequire } from 'node:module'
import { promisify } from 'node:util'
import { Worker } from 'node:worker_threads'
import { crc32 } from 'node:zlib'
import t from 'tap'
import { xz } from '#lib/codecs/xz.js'
import { xzCodec } from '#lib/codecs/xz/codec.js'
import { webAssemblyLiblzma } from '#lib/codecs/xz/webassembly.js'
import { defaultLimits, resolveLimits } from '#lib/limits.js'
import { ByteQueue } from '#lib/streams/byte-queue.js'
import { mixed, noise, prose, sha256 } from '../support/data.js'
import { manifest, needsFixtures, readFixture } from '../support/fixtures.js'
import {
  checkEncodes,
  checkFixtures,
  checkRefusals,
  checkStalls,
  decode,
  decodeChunks,
  outcomes,
} from '../support/library-codecs.js'

const webAssembly = webAssemblyLiblzma(createRequire(import.meta.url))
const portableXz = xzCodec(() => webAssembly)
const bomb = xz.encode(Buffer.alloc(32 << 20), 'fast')

for (const [name, codec, other] of [
  ['the usual build', xz, portableXz],
  ['WebAssembly', portableXz, xz],
]) {
  t.test(name, async t => {
    await t.test("Apple's files", needsFixtures(), t => checkFixtures(t, codec, 'lzma'))
    await checkRefusals(t, codec, data => codec.encode(data, 'default'))
    await checkStalls(t, codec, bomb)
    await checkEncodes(t, codec, bytes => decode(other, bytes).output, [0, 300_000])
    for (const data of [mixed(100_000), noise(200_000)]) {
      t.ok(codec.encode(data, 'default').equals(other.encode(data, 'default')), 'both builds write the same')
    }
  })
}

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
    for (const codec of [xz, portableXz]) {
      t.same(await outcomes(codec, withBlockFields(...fields)), [expected, expected], name)
    }
  }
  const [tight, lifted] = [(8 << 20) - 1, Infinity].map(dictionarySize => resolveLimits({ dictionarySize }))
  t.same(await outcomes(xz, withBlockFields(), tight), ['AAR_LIMIT_EXCEEDED', 'AAR_LIMIT_EXCEEDED'])
  const huge = withBlockFields(0, 0x21, 1, 34)
  t.same(await outcomes(portableXz, huge, lifted), ['AAR_UNSUPPORTED', 'AAR_UNSUPPORTED'], 'beyond WebAssembly')
})

t.test('every coder is closed, however its work ends', async t => {
  let opened = 0
  let closed = 0
  const counted = coder => (opened++, { ...coder, close: () => (closed++, coder.close()) })
  const codec = xzCodec(() => ({
    decoder: () => counted(webAssembly.decoder()),
    encoder: preset => counted(webAssembly.encoder(preset)),
  }))
  const damaged = codec.encode(prose(1000), 'fast').fill(0xff, 40, 60)
  t.throws(() => decode(codec, damaged), { code: 'AAR_CORRUPT' })
  await t.rejects(decodeChunks(codec, [damaged.subarray(0, 30)]), { code: 'AAR_TRUNCATED' })
  const unfinished = [
    codec.decodeStream(new ByteQueue([bomb]), defaultLimits),
    codec.encodeStream(new ByteQueue([noise(1 << 20)]), 'fast'),
  ]
  for (const stream of unfinished) {
    await stream.next()
    await stream.return()
  }
  t.same([opened, closed], [5, 5])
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

t.test('falls back to WebAssembly where the addon does not load', async t => {
  const script = `const { xz } = await import(${xzUrl}); console.log(xz.encode(Buffer.of(1), 'fast').toString('hex'))`
  const { stdout } = await promisify(execFile)(process.execPath, ['--no-addons', '--input-type=module', '-e', script])
  t.equal(stdout.trim(), xz.encode(Buffer.of(1), 'fast').toString('hex'))
})
