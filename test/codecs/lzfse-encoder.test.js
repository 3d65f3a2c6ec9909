import t from 'tap'
import { levels } from '#lib/codecs/codec.js'
import { lzfseEncoder, lzvnEncoder } from '#lib/codecs/lzfse-encoder.js'
import { ByteQueue } from '#lib/streams/byte-queue.js'
import { chunkings, collect, mixed, noise, prose } from '../support/data.js'
import { encoderSamples } from '../support/encoder-samples.js'
import { needsFixtures, readFixture } from '../support/fixtures.js'
import { readBlocks } from '../support/lzfse-blocks.js'

const encoders = Object.entries({ LZFSE: lzfseEncoder, LZVN: lzvnEncoder })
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

  // 7-Zip accepts streams that break these rules, and Apple's decoder does not.
  t.test(`${level}: blocks keep the rules that only Apple checks`, async t => {
    const blocks = encoderSamples.flatMap(([, input]) => readBlocks(lzfseEncoder.encode(input, level)))
    const fseBlocks = blocks.filter(({ magic }) => magic === 'bvx2')

    const withoutMatch = []
    for (let { position, triples } of fseBlocks) {
      let distance = 0
      for (const { l, m, d } of triples) {
        distance = d || distance
        if (m === 0) withoutMatch.push({ l, distance, produced: position + l })
        position += l + m
      }
    }
    t.ok(withoutMatch.length > 0, 'some triples have no match')
    t.notOk(
      withoutMatch.find(({ l, distance, produced }) => l === 0 || distance > produced),
      'their distance is valid',
    )

    t.ok(
      fseBlocks.some(({ triples }) => triples[0].m === 0),
      'some blocks start with one',
    )
    t.ok(
      fseBlocks.every(({ triples }) => triples[0].d > 0),
      'no block starts with a repeat',
    )
    t.ok(
      blocks.every(({ rawSize }) => rawSize > 0),
      'no block is empty',
    )

    t.equal(
      Math.max(...fseBlocks.map(({ triples }) => triples.length)),
      9992,
      "blocks stop at Apple's count of triples",
    )
    t.ok(
      fseBlocks.every(({ literalCount }) => literalCount <= 39_984 && literalCount % 4 === 0),
      'and of literals',
    )
  })
}

for (const [format, encoder] of encoders) {
  t.test(`${format}: earlier calls do not change the output`, async t => {
    const text = mixed(90_000)
    for (const level of levels) {
      for (const size of [9, 700, 4096, 50_001]) {
        const input = text.subarray(0, size)
        // The first leaves bytes behind that would lengthen the last match, and tables that point at them.
        const [first, ...others] = [text, noise(70_000), Buffer.alloc(60_000, 0xff)].map((earlier, index) => {
          encoder.encode(earlier, levels[index])
          return encoder.encode(input, level)
        })
        t.ok(
          others.every(other => other.equals(first)),
          `${level}, ${size} bytes`,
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
