import t from 'tap'
import { levels } from '#lib/codecs/codec.js'
import { lzfseDecoder, lzvnDecoder } from '#lib/codecs/lzfse-decoder.js'
import { lzfseEncoder, lzvnEncoder } from '#lib/codecs/lzfse-encoder.js'
import { defaultLimits as limits } from '#lib/limits.js'
import { ByteQueue } from '#lib/streams/byte-queue.js'
import { chunkings, collect, mixed, noise, prose, seeded } from '../support/data.js'
import { encoderSamples, palette } from '../support/encoder-samples.js'
import { needsFixtures, readFixture } from '../support/fixtures.js'
import { readBlocks } from '../support/lzfse-blocks.js'
import { regularData } from '../support/regular-data.js'

const formats = [
  ['LZFSE', lzfseEncoder, lzfseDecoder],
  ['LZVN', lzvnEncoder, lzvnDecoder],
]
const decode = (decoder, stream) => decoder.decode(stream, { maxLength: 2 ** 24, limits }).output
const sizeOf = (input, level) => lzfseEncoder.encode(input, level).length
const magicsOf = (input, level) => readBlocks(lzfseEncoder.encode(input, level)).map(({ magic }) => magic)

t.test("writes Apple's bytes for inputs that leave no choice", needsFixtures(), async t => {
  const inputs = {
    empty: Buffer.alloc(0),
    nul: Buffer.alloc(1),
    incompressible: readFixture('codecs', 'lzfse/apple-incompressible.lzfse').subarray(8, -4),
  }
  for (const [name, input] of Object.entries(inputs)) {
    const expected = readFixture('codecs', `lzfse/apple-${name}.lzfse`)
    for (const level of levels) t.same(lzfseEncoder.encode(input, level), expected, `${name}, ${level}`)
  }
})

t.test('empty LZVN is the end instruction', async t => {
  t.equal(lzvnEncoder.encode(Buffer.alloc(0), 'default').toString('hex'), '0600000000000000')
})

for (const level of levels) {
  t.test(`${level}: the kind of block follows the size, as Apple's does`, async t => {
    t.same(magicsOf(Buffer.alloc(7), level), ['bvx-'])
    t.same(magicsOf(Buffer.alloc(20), level), ['bvxn'])
    t.same(magicsOf(Buffer.alloc(4095), level), ['bvxn'])
    t.same(magicsOf(Buffer.alloc(4096), level), ['bvx2'])
  })

  t.test(`${level}: noise is stored, in one block`, async t => {
    for (const size of [100, 5000, 300_000]) t.same(magicsOf(noise(size), level), ['bvx-'])
    t.same(magicsOf(Buffer.concat([noise(200_000), prose(20_000)]), level).slice(0, 2), ['bvx-', 'bvx2'])
  })

  const blocks = encoderSamples.flatMap(([, input]) => readBlocks(lzfseEncoder.encode(input, level)))
  const fseBlocks = blocks.filter(({ magic }) => magic === 'bvx2')

  // 7-Zip accepts streams that break the next three rules, and Apple's decoder does not.
  t.test(`${level}: a triple without a match has a valid distance`, async t => {
    const withoutMatch = []
    for (let { position, triples } of fseBlocks) {
      let distance = 0
      for (const { l, m, d } of triples) {
        distance = d || distance
        if (m === 0) withoutMatch.push({ l, distance, produced: position + l })
        position += l + m
      }
    }
    t.ok(withoutMatch.length > 0, 'there are such triples')
    t.notOk(withoutMatch.find(({ l, distance, produced }) => l === 0 || distance > produced))
  })

  t.test(`${level}: no block starts with a repeated distance, even without a match`, async t => {
    const firstTriples = fseBlocks.map(({ triples }) => triples[0])
    t.ok(
      firstTriples.some(({ m }) => m === 0),
      'some blocks start without a match',
    )
    t.notOk(firstTriples.find(({ d }) => d === 0))
  })

  t.test(`${level}: no LZVN block is empty`, async t => {
    const empty = { window: Buffer.alloc(100), historyLength: 100 }
    const streams = [
      lzfseEncoder.encode(Buffer.alloc(0), level),
      Buffer.concat([lzfseEncoder.pieces.encode(empty, level), lzfseEncoder.pieces.end]),
    ]
    const lzvnBlocks = [...blocks, ...streams.flatMap(readBlocks)].filter(({ magic }) => magic === 'bvxn')
    t.ok(lzvnBlocks.length > 0, 'there are LZVN blocks')
    t.notOk(lzvnBlocks.find(({ rawSize }) => rawSize === 0))
  })

  t.test(`${level}: blocks are no fuller than Apple's`, async t => {
    t.equal(Math.max(...fseBlocks.map(({ triples }) => triples.length)), 9992)
    t.notOk(fseBlocks.find(({ literalCount }) => literalCount > 39_984 || literalCount % 4 !== 0))
  })
}

t.test("against the sizes that Apple's encoder reached", needsFixtures(), async t => {
  for (const name of ['ref-alice29', 'ref-plrabn12', 'ref-kppkn']) {
    const apple = readFixture('codecs', `lzfse/${name}.lzfse`)
    const [fast, standard, best] = levels.map(level => sizeOf(decode(lzfseDecoder, apple), level))
    t.ok(standard <= apple.length, `${name}: the default level is no larger`)
    t.ok(best <= 0.93 * apple.length, `${name}: the best level is 7% smaller`)
    t.ok(fast > standard, `${name}: the fast level is another`)
  }
})

/** The kind of data, its parameter, its length, and the bytes that Apple's reference encoder writes for it. */
const regularInputs = [
  ['big-endian counter', 8, 4096, 578],
  ['big-endian counter', 24, 300_000, 16_687],
  ['big-endian counter', 8, 1_500_000, 177_863],
  ['counter', 8, 10_000, 1537],
  ['counter', 16, 300_000, 20_581],
  ['counter', 512, 10_000, 202],
  ['relocations', 1, 300_000, 23_662],
  ['floats', 10, 4096, 796],
  ['numbers', 8, 4096, 332],
  ['numbers', 20, 300_000, 11_142],
  ['runs of few bytes', 30, 65_536, 4293],
  ['runs of few bytes', 300, 300_000, 2377],
  ['equal runs', 256, 10_000, 244],
  ['sparse flags', 6, 10_000, 1697],
  ['alphabet', 4, 65_536, 20_644],
  ['recurring values', 5, 65_536, 32_116],
  ['recurring values', 6, 1_500_000, 499_110],
  ['one byte', 0, 1_048_576, 759],
  ['declarations', 3, 10_000, 867],
  ['declarations', 6, 65_536, 3456],
  ['declarations', 6, 2_500_000, 120_562],
]

t.test("very regular data is at most 3% larger than Apple's", async t => {
  for (const [kind, parameter, length, appleSize] of regularInputs) {
    const input = regularData(kind, parameter, length)
    for (const level of ['default', 'best']) {
      const stream = lzfseEncoder.encode(input, level)
      const name = `${kind} (${parameter}), ${length} bytes, ${level}`
      t.ok(stream.length <= 1.03 * appleSize, `${name}: ${stream.length} bytes, and Apple's has ${appleSize}`)
      t.ok(decode(lzfseDecoder, stream).equals(input), `${name}: decodes`)
    }
  }
})

t.test("a regular part beside other data is at most 3% larger than Apple's", async t => {
  const inputs = [
    [regularData('big-endian counter', 8, 4000), prose(4000), 2973],
    [regularData('shuffled rows', 32, 20_000), regularData('equal runs', 5, 20_000), 2334],
    [Buffer.from(prose(20_000).toString(), 'utf16le'), palette(20_000), 26_164],
  ]
  for (const [first, second, appleSize] of inputs)
    t.ok(sizeOf(Buffer.concat([first, second]), 'default') <= 1.03 * appleSize)
})

t.test('a run through many pieces costs only a block header for each', async t => {
  // Apple's encoder writes 3,219 bytes, in one block.
  t.ok(sizeOf(Buffer.alloc(5 * lzfseEncoder.pieces.size), 'default') <= 3219 + 4 * 140)
})

t.test('earlier calls do not change the second parse of regular data', async t => {
  const piece = { window: regularData('big-endian counter', 24, 90_001), historyLength: 20_003 }
  const [first, ...others] = [noise(10), regularData('counter', 8, 200_000), Buffer.alloc(100_000, piece.window)].map(
    earlier => {
      lzfseEncoder.encode(earlier, 'best')
      return lzfseEncoder.pieces.encode(piece, 'default')
    },
  )
  t.ok(others.every(other => other.equals(first)))
})

t.test('the best level writes a short input as FSE, if that is shorter', async t => {
  t.same(magicsOf(prose(3000), 'best'), ['bvx2'])
  t.same(magicsOf(prose(3000), 'default'), ['bvxn'])
  t.same(magicsOf(Buffer.concat([noise(400), noise(400)]), 'best'), ['bvxn'])
})

t.test('the default level keeps finding short matches where there are no others', async t => {
  const values = palette(400_000)
  // Apple's encoder writes 209,936 bytes.
  t.ok(sizeOf(values, 'default') < 210_000)
})

t.test('the default level finds a repeat at the far end of a window of noise', async t => {
  t.ok(sizeOf(Buffer.alloc(750_000, noise(250_000)), 'default') < 270_000)
})

for (const [format, encoder, decoder] of formats) {
  // Matches are found 4096 bytes at a time, and what follows the input in the kernel's memory is zeros.
  t.test(`${format}: round trips at sizes around the ends of spans, ending in zeros or not`, async t => {
    const { below } = seeded('spans')
    const source = Buffer.concat([mixed(60_000), prose(30_000)])
    const failures = []
    for (const spans of [0, 1, 2, 5]) {
      for (let size = Math.max(0, spans * 4096 - 5); size < spans * 4096 + 24; size++) {
        const text = source.subarray(below(source.length - size)).subarray(0, size)
        for (const input of [text, Buffer.from(text).fill(0, size - Math.min(size, below(60)))]) {
          for (const level of levels) {
            if (!decode(decoder, encoder.encode(input, level)).equals(input)) failures.push({ size, level })
          }
        }
      }
    }
    t.same(failures, [])
  })

  t.test(`${format}: earlier calls do not change the output`, async t => {
    const text = mixed(90_000)
    for (const level of levels) {
      for (const [historyLength, size] of [
        [0, 9],
        [0, 700],
        [0, 4096],
        [0, 50_001],
        [1, 4098],
        [20_003, 30_000],
      ]) {
        const piece = { window: text.subarray(0, historyLength + size), historyLength }
        // The first leaves bytes behind that would lengthen the last match, and tables that point at them.
        const [first, ...others] = [text, noise(70_000), Buffer.alloc(60_000, 0xff)].map((earlier, index) => {
          encoder.encode(earlier, levels[index])
          return encoder.pieces.encode(piece, level)
        })
        t.ok(
          others.every(other => other.equals(first)),
          `${level}, ${size} bytes after ${historyLength}`,
        )
      }
    }
  })

  t.test(`${format}: the stream form gives the same bytes, however the input arrives`, async t => {
    const { size } = encoder.pieces
    for (const input of [Buffer.alloc(0), prose(5000), mixed(size), mixed(2 * size + 5)]) {
      const expected = encoder.encode(input, 'default')
      for (const [way, chunks] of chunkings(input)) {
        const output = await collect(encoder.encodeStream(new ByteQueue(chunks), 'default'))
        t.ok(output.equals(expected), `${input.length} bytes, ${way}`)
      }
    }
  })

  t.test(`${format}: a piece finds matches in its history`, async t => {
    const window = Buffer.concat([noise(20_000), noise(20_000)])
    for (const level of levels)
      t.ok(encoder.pieces.encode({ window, historyLength: 20_000 }, level).length < 400, level)
  })
}
