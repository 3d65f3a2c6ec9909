// The option `output` of the whole-buffer decoders.
import { spawnSync } from 'node:child_process'
import { runInNewContext } from 'node:vm'
import { deflateSync, gzipSync } from 'node:zlib'
import t from 'tap'
import { compressSync, decompress, decompressSync } from 'aar-stream'
import { mixed, noise, prose } from '../support/data.js'
import { needsTool } from '../support/fixtures.js'
import { codeOf, failureOf } from '../support/streams.js'

const forms = { sync: async (...parameters) => decompressSync(...parameters), async: decompress }
// `decompress` has a way of its own for each: small input, small input that expands, and large input.
const samples = [
  Buffer.alloc(0),
  prose(3000),
  Buffer.alloc(400_000, 'ab'),
  Buffer.concat([mixed(300_000), noise(70_000)]),
]

const GUARD = 0xa5

async function checkFills(t, packed, data, options) {
  for (const [form, run] of Object.entries(forms)) {
    const what = `${form}, ${data.length} bytes`
    for (const spare of [0, 100]) {
      const memory = Buffer.alloc(data.length + spare + 2, GUARD)
      const result = await run(packed, { ...options, output: memory.subarray(1, -1) })
      t.ok(Buffer.isBuffer(result) && result.equals(data), what)
      t.ok(
        memory.equals(Buffer.concat([Buffer.of(GUARD), data, Buffer.alloc(spare + 1, GUARD)])),
        'nothing else changes',
      )
      if (data.length > 0)
        t.ok(result.buffer === memory.buffer && result.byteOffset === memory.byteOffset + 1, 'a view')
    }
    for (const length of data.length > 0 ? [0, data.length - 1] : []) {
      const error = await failureOf(run(packed, { ...options, output: new Uint8Array(length) }))
      t.match(error, { code: 'AAR_LIMIT_EXCEEDED', message: `the ${length} bytes of output` }, what)
    }
  }
}

const formats = [
  ...['lzfse', 'lz4', 'lz4-raw', 'zlib', 'lzma', 'lzbitmap', 'brotli', 'lzvn'].map(algorithm => ({ algorithm })),
  ...['lzfse', 'lz4', 'zlib', 'lzma', 'lzbitmap', 'lzvn', 'none'].map(algorithm => ({ algorithm, blockSize: 65_536 })),
]

for (const format of formats) {
  t.test(JSON.stringify(format), async t => {
    const { algorithm } = format
    for (const data of samples)
      await checkFills(t, compressSync(data, { ...format, level: 'fast' }), data, { algorithm })
    if (algorithm === 'lz4-raw') return
    const packed = compressSync(samples[1], format)
    await checkFills(t, Buffer.concat([packed, packed]), Buffer.concat([samples[1], samples[1]]), { algorithm })
  })
}

t.test('the formats that are only read', async t => {
  for (const data of samples) {
    for (const pack of [gzipSync, deflateSync]) await checkFills(t, pack(data), data)
    await checkFills(t, data, data, { algorithm: 'none' })
  }
})

t.test('bzip2', needsTool('bzip2'), async t => {
  for (const data of samples) await checkFills(t, spawnSync('bzip2', { input: data }).stdout, data)
})

for (const [form, run] of Object.entries(forms)) {
  t.test(`limits, damage and misuse (${form})`, async t => {
    const data = samples[3]
    const packed = compressSync(data)
    const output = Buffer.alloc(data.length)
    t.match(await failureOf(run(packed, { output, maxOutputLength: 1000 })), { message: /raise maxOutputLength/ })
    t.equal(await codeOf(run(packed, { output, limits: { outputBytes: 1000 } })), 'AAR_LIMIT_EXCEEDED')
    t.equal(await codeOf(run(packed.subarray(0, -1), { output })), 'AAR_TRUNCATED')
    for (const wrong of [null, 'out.bin', 100, [], new ArrayBuffer(8), new Uint16Array(8)]) {
      t.equal(await codeOf(run(packed, { output: wrong })), 'AAR_INVALID_ARGUMENT')
    }
    t.ok(
      (await run(packed, { output: runInNewContext(`new Uint8Array(${data.length})`) })).equals(data),
      'another realm',
    )

    const memory = Buffer.concat([packed, output])
    const input = memory.subarray(0, packed.length)
    const overlap = await failureOf(run(input, { output: memory.subarray(packed.length - 1) }))
    t.match(overlap, { code: 'AAR_INVALID_ARGUMENT', message: /overlap/ })
    t.ok((await run(input, { output: memory.subarray(packed.length) })).equals(data), 'side by side')
  })
}

t.test('decompress still reports progress, and can be aborted', async t => {
  const data = mixed(3_000_000)
  const [packed, output] = [compressSync(data, { blockSize: 2 ** 18 }), Buffer.alloc(data.length)]
  let progress
  await decompress(packed, { output, onProgress: latest => (progress = latest) })
  t.match(progress, { bytesIn: packed.length, bytesOut: data.length })
  const controller = new AbortController()
  const aborted = decompress(packed, { output, signal: controller.signal, onProgress: () => controller.abort() })
  t.match(await failureOf(aborted), { name: 'AbortError' })
})
