import * as zlib from 'node:zlib'
import t from 'tap'
import {
  compress,
  compressSync,
  createBlockCompressStream,
  createCompressStream,
  createDecompressStream,
  decompress,
  decompressSync,
} from 'aar-stream'
import { inRandomChunks, mixed, noise, prose, seeded, sha256 } from '../support/data.js'
import { codeOf, through } from '../support/streams.js'

const bare = ['lzfse', 'lz4', 'lz4-raw', 'zlib', 'lzma', 'lzbitmap', 'brotli', 'lzvn']
const letters = { lzfse: 'e', lz4: '4', zlib: 'z', lzma: 'x', lzbitmap: 'b', lzvn: 'f', none: '-' }
const levels = ['fast', 'default', 'best']
const kinds = [mixed, noise, length => Buffer.alloc(length, 'ab')]

function blocksOf(packed) {
  const blocks = []
  for (let offset = 12; offset < packed.length; offset += 16 + blocks.at(-1).payload.length) {
    const [rawSize, payloadSize] = [0, 8].map(field => Number(packed.readBigUInt64BE(offset + field)))
    blocks.push({ rawSize, payload: packed.subarray(offset + 16, offset + 16 + payloadSize) })
  }
  return blocks
}

for (const algorithm of bare) {
  t.test(`${algorithm} round-trips at every level, around each block boundary`, async t => {
    const { pick } = seeded(algorithm)
    const sizes = [0, 1, 2, ...[4096, 32_768, 65_536].flatMap(size => [size - 1, size, size + 1])]
    for (const level of levels) {
      const wrong = []
      for (const size of sizes) {
        const data = pick(kinds)(size, `${level} ${size}`)
        const packed = compressSync(data, { algorithm, level })
        const streamed = await through(inRandomChunks(data), createCompressStream({ algorithm, level }))
        if (!streamed.equals(packed) || !decompressSync(packed, { algorithm }).equals(data)) wrong.push(size)
      }
      t.same(wrong, [], level)
    }
  })
}

for (const algorithm of bare.filter(name => name !== 'lzma')) {
  t.test(`large ${algorithm} depends on neither threads nor chunks`, async t => {
    const all = mixed(2 * 2 ** 20 + 1)
    for (const size of [2 ** 20 - 1, 2 ** 20, 2 * 2 ** 20 + 1]) {
      const data = all.subarray(0, size)
      const packed = compressSync(data, { algorithm })
      t.ok((await compress(data, { algorithm })).equals(packed))
      t.ok((await through(inRandomChunks(data), createCompressStream({ algorithm, threads: 1 }))).equals(packed))
      t.ok((await decompress(packed, { algorithm })).equals(data))
    }
  })
}

for (const [algorithm, letter] of Object.entries(letters)) {
  t.test(`${algorithm} in pbz blocks`, async t => {
    const data = Buffer.concat([prose(131_072), noise(65_536), mixed(1_000_000)])
    const options = { algorithm, blockSize: 65_536, level: 'fast' }
    const packed = await through(inRandomChunks(data), createBlockCompressStream(options))
    t.equal(packed.toString('latin1', 0, 12), `pbz${letter}\0\0\0\0\0\x01\0\0`)
    t.equal(sha256(packed), sha256(compressSync(data, options)), 'the same on one thread')
    const blocks = blocksOf(packed)
    t.same(new Set(blocks.slice(0, -1).map(block => block.rawSize)), new Set([65_536]))
    t.equal(blocks[0].payload.length < 65_536, algorithm !== 'none')
    t.ok(blocks[2].payload.equals(noise(65_536)), 'noise is stored')
    t.ok((await through(inRandomChunks(packed), createDecompressStream())).equals(data))
  })
}

t.test('zlib is raw when bare, and wrapped in blocks', async t => {
  const text = prose(5000)
  t.same(zlib.inflateRawSync(compressSync(text, { algorithm: 'zlib' })), text)
  const [{ payload }] = blocksOf(compressSync(text, { algorithm: 'zlib', blockSize: 8192 }))
  t.equal(payload.toString('hex', 0, 2), '785e')
  t.same(zlib.inflateSync(payload), text)
})

t.test("zlib's numbers are exact for zlib, and stand for the nearest name elsewhere", async t => {
  const text = prose(300_000)
  for (let level = 1; level <= 9; level++) {
    const options = { algorithm: 'zlib', level }
    t.ok(compressSync(text, options).equals(zlib.deflateRawSync(text, { level })), `zlib ${level}`)
    t.ok((await compress(text, options)).equals(compressSync(text, options)), 'the stream agrees')
  }
  const names = { '-1': 'default', 0: 'fast', 3: 'fast', 4: 'default', 6: 'default', 7: 'best', 9: 'best' }
  const short = text.subarray(0, 20_000)
  for (const algorithm of bare) {
    for (const [number, name] of Object.entries(names).filter(([number]) => algorithm !== 'zlib' || number < 1)) {
      const packed = await compress(short, { algorithm, level: Number(number) })
      t.ok(packed.equals(compressSync(short, { algorithm, level: name })), `${algorithm} ${number}`)
    }
  }
  t.ok(
    (await compress(text, { blockSize: 65_536, level: 9 })).equals(
      compressSync(text, { blockSize: 65_536, level: 'best' }),
    ),
  )
})

t.test('a block that saves less than a sixteenth is stored', async t => {
  const data = Buffer.concat([noise(62_500), Buffer.alloc(3036)])
  t.ok(compressSync(data, { algorithm: 'lz4' }).length < data.length)
  t.ok(blocksOf(compressSync(data, { algorithm: 'lz4', blockSize: 65_536 }))[0].payload.equals(data))
})

t.test('empty input is a bare header', async t => {
  const packed = await through([], createBlockCompressStream())
  t.equal(packed.toString('hex'), '70627a650000000000400000')
  t.equal((await through(packed, createDecompressStream())).length, 0)
})

t.test('options are checked at once', async t => {
  const mistakes = [
    () => createCompressStream({ algorithm: 'zstd' }),
    ...[10, -2, 1.5, NaN, '9', 'max', null].map(level => () => createCompressStream({ level })),
    () => createCompressStream({ threads: -1 }),
    () => createBlockCompressStream({ algorithm: 'brotli' }),
    () => createBlockCompressStream({ blockSize: 0 }),
    () => createBlockCompressStream({ blockSize: 2 ** 27 + 1 }),
    () => compressSync(42),
  ]
  for (const mistake of mistakes) t.equal(await codeOf(mistake), 'AAR_INVALID_ARGUMENT', String(mistake))
})
