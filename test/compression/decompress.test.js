import { spawnSync } from 'node:child_process'
import * as zlib from 'node:zlib'
import t from 'tap'
import { compressSync, createDecompressStream, decompress, decompressedSize, decompressSync } from 'aar-stream'
import { chunkings, inRandomChunks, mixed, noise, prose, sha256 } from '../support/data.js'
import { manifest, needsFixtures, needsTool, readFixture } from '../support/fixtures.js'
import { codeOf, failureOf, through } from '../support/streams.js'

const text = prose(3000)
const forms = {
  stream: (bytes, options) => through(inRandomChunks(bytes), createDecompressStream(options)),
  async: decompress,
  sync: async (bytes, options) => decompressSync(bytes, options),
}
const inEveryForm = (name, test) => {
  for (const [form, run] of Object.entries(forms)) t.test(`${name} (${form})`, t => test(t, run))
}

const magicless = { zlib: 'zlib', brotli: 'brotli', lz4_raw: 'lz4-raw', lzvn: 'lzvn' }

t.test("every codec and pbz fixture gives its manifest's result", needsFixtures(), async t => {
  const rows = [
    ...manifest('codecs')
      .filter(({ format }) => format !== 'dmg' && format !== 'adc')
      .map(row => ['codecs', row.file, magicless[row.format], row.decodedSize, row.decodedSha256]),
    ...manifest('aar').map(({ file, decoded }) => ['aar', file, undefined, decoded.size, decoded.sha256]),
  ]
  for (const [set, file, algorithm, size, digest] of rows) {
    const bytes = readFixture(set, file)
    const results = { sync: sha256(decompressSync(bytes, { algorithm })) }
    for (const [way, chunks] of chunkings(bytes)) {
      results[way] = sha256(await through(chunks, createDecompressStream({ algorithm })))
    }
    t.same(new Set(Object.values(results)), new Set([digest]), file)
    t.equal(decompressedSize(bytes, { algorithm }), algorithm ? undefined : size, `the size of ${file}`)
  }
})

inEveryForm('zlib takes raw deflate and both wrappers', async (t, run) => {
  for (const pack of [zlib.deflateRawSync, zlib.deflateSync, zlib.gzipSync]) {
    t.same(await run(pack(text), { algorithm: 'zlib' }), text)
  }
  t.same(await run(zlib.deflateSync(text)), text)
  t.same(await run(zlib.gzipSync(text)), text)
  t.match(await failureOf(run(zlib.deflateRawSync(text))), {
    code: 'AAR_UNKNOWN_FORMAT',
    message: /name the algorithm/,
  })
})

t.test('bzip2 is recognised', needsTool('bzip2'), async t => {
  const packed = spawnSync('bzip2', { input: text }).stdout
  for (const run of Object.values(forms)) t.same(await run(packed), text)
})

inEveryForm('what cannot be read is named', async (t, run) => {
  const cases = [
    ['pbzm\0\0\0\0\0\x10\0\0', 'AAR_UNSUPPORTED', /LZRAVEN/],
    ['\x04\x22\x4d\x18\x64\x40\xa7\0\0', 'AAR_UNKNOWN_FORMAT', /standard LZ4 frame/],
    ['PK\x03\x04\x14\0\0\0\0', 'AAR_UNKNOWN_FORMAT', /zip, probably an Android/],
    ['xar!\0\x1c\0\x01\0', 'AAR_UNKNOWN_FORMAT', /xar/],
    ['<!DOCTYPE html><title>404</title>', 'AAR_UNKNOWN_FORMAT', /HTML/],
    ['\r\n          <html><body>Denied', 'AAR_UNKNOWN_FORMAT', /HTML/],
    ['AEA1\x01\0\0\0\0\0\0\0', 'AAR_UNKNOWN_FORMAT', /Encrypted/],
    ['', 'AAR_TRUNCATED', /empty/],
    ['plain words', 'AAR_UNKNOWN_FORMAT', /70 6c 61 69/],
  ]
  for (const [start, code, message] of cases)
    t.match(await failureOf(run(Buffer.from(start, 'latin1'))), { code, message })
  const mismatch = await failureOf(run(compressSync(text), { algorithm: 'lz4' }))
  t.match(mismatch, { code: 'AAR_UNKNOWN_FORMAT', message: /Expected lz4 data, but this is compressed with LZFSE/ })
})

inEveryForm('bytes after the end are never lost', async (t, run) => {
  const kinds = ['lzfse', 'lz4', 'lzma', 'lzbitmap', 'zlib', 'brotli', 'lzvn'].map(algorithm => ({ algorithm }))
  for (const options of [...kinds, { algorithm: 'lzfse', blockSize: 1000 }]) {
    const packed = compressSync(text, options)
    const joined = (...parts) => Buffer.concat([packed, ...parts])
    const name = JSON.stringify(options)
    t.same(await run(joined(packed), options), Buffer.concat([text, text]), `${name}: a further stream`)
    t.same(await run(joined(Buffer.alloc(512)), options), text, `${name}: padding`)
    const garbage = joined(Buffer.from('some other bytes, and more of them'))
    t.match(await failureOf(run(garbage, options)), { code: 'AAR_CORRUPT', message: /allowTrailingBytes/ }, name)
    t.same(await run(garbage, { ...options, allowTrailingBytes: true }), text, `${name}: allowed`)
  }
})

inEveryForm('damaged pbz framing', async (t, run) => {
  const packed = compressSync(text, { blockSize: 4096 })
  const edited = (offset, value) => {
    const copy = Buffer.from(packed)
    copy.writeBigUInt64BE(BigInt(value), offset)
    return copy
  }
  t.equal(await codeOf(run(edited(4, 0))), 'AAR_CORRUPT', 'no block size')
  t.equal(await codeOf(run(edited(4, 2 ** 40))), 'AAR_LIMIT_EXCEEDED', 'a huge block size')
  t.equal(await codeOf(run(edited(12, 4097))), 'AAR_CORRUPT', 'a block above the block size')
  t.equal(await codeOf(run(edited(12, text.length - 1))), 'AAR_CORRUPT', 'a block that holds more')
  t.equal(await codeOf(run(edited(12, text.length + 1))), 'AAR_CORRUPT', 'a block that holds less')
  t.equal(await codeOf(run(edited(20, packed.length - 29))), 'AAR_CORRUPT', 'a payload that ends early')
})

inEveryForm('pbz blocks that contradict their headers', async (t, run) => {
  const size = value => Buffer.from(value.toString(16).padStart(16, '0'), 'hex')
  const pbz = (letter, rawSize, payload) =>
    Buffer.concat([Buffer.from(`pbz${letter}`), size(4096), size(rawSize), size(payload.length), payload])
  const payload = compressSync(text, { algorithm: 'lzfse' })
  const packed = pbz('e', text.length, payload)
  const cases = [
    [pbz('e', 0, payload), 'AAR_CORRUPT', 'one of its sizes is 0'],
    [pbz('-', text.length, payload), 'AAR_CORRUPT', 'it is compressed, but with no algorithm'],
    [pbz('e', text.length, Buffer.concat([payload, Buffer.of(0, 1)])), 'AAR_CORRUPT', 'other bytes follow the end'],
    [pbz('q', text.length, payload), 'AAR_UNSUPPORTED', 'the algorithm "pbzq"'],
    [packed.subarray(0, -1), 'AAR_TRUNCATED', 'inside a pbz block'],
    [Buffer.concat([packed, Buffer.from('pb')]), 'AAR_TRUNCATED', 'inside the magic of a further stream'],
  ]
  for (const [input, code, message] of cases) t.match(await failureOf(run(input)), { code, message }, message)
})

t.test('stored and xz blocks mix, and an error from a worker keeps its class and its place', async t => {
  const data = Buffer.concat([mixed(600_000), noise(600_000), mixed(600_000, 2)])
  const packed = compressSync(data, { algorithm: 'lzma', level: 'fast', blockSize: 200_000 })
  t.equal(sha256(await forms.stream(packed)), sha256(data))

  packed[packed.length - 1] ^= 1
  let length = 0
  const error = await failureOf(async () => {
    for await (const bytes of createDecompressStream().end(packed)) length += bytes.length
  })
  t.match(error, { name: 'ArchiveError', code: 'AAR_CORRUPT' })
  t.ok(error.offset > packed.length - 200_000)
  t.ok(length <= 1_600_000)
})

t.test('maxOutputLength is exact, and a full buffer is not success', async t => {
  const zeros = Buffer.alloc(400_000)
  for (const options of [{ algorithm: 'lzfse' }, { algorithm: 'zlib' }, { algorithm: 'lzma' }, { blockSize: 65_536 }]) {
    const packed = compressSync(zeros, options)
    for (const run of [forms.sync, forms.async]) {
      t.equal((await run(packed, { ...options, maxOutputLength: 400_000 })).length, 400_000)
      t.equal(await codeOf(run(packed, { ...options, maxOutputLength: 399_999 })), 'AAR_LIMIT_EXCEEDED')
    }
  }
})

t.test('arguments are checked', async t => {
  t.equal(await codeOf(() => decompressSync('bvx$')), 'AAR_INVALID_ARGUMENT')
  t.equal(await codeOf(decompress(undefined)), 'AAR_INVALID_ARGUMENT')
  t.equal(await codeOf(() => createDecompressStream({ algorithm: 'gzip' })), 'AAR_INVALID_ARGUMENT')
  t.equal(await codeOf(() => createDecompressStream({ limits: { outputbytes: 1 } })), 'AAR_INVALID_ARGUMENT')
  t.same(decompressSync(new Uint8Array(compressSync('hello')).buffer), Buffer.from('hello'))
})
