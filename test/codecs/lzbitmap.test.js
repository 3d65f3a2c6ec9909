import t from 'tap'
import { levels } from '#lib/codecs/codec.js'
import { formatOf } from '#lib/codecs/table.js'
import { mixed, noise, prose, sha256 } from '../support/data.js'
import { manifest, needsFixtures, readFixture } from '../support/fixtures.js'
import {
  checkDecodes,
  checkEncodes,
  checkFixtures,
  checkStalls,
  decode,
  decodeChunks,
  outcomes,
} from '../support/library-codecs.js'
import { compressedBlock, decodeStrictly, storedBlock, stream } from '../support/lzbitmap.js'

const lzbitmap = formatOf('bare', 'lzbitmap')

const MiB = 1 << 20
const text = string => Buffer.from(string, 'latin1')
const fixtures = () => manifest('codecs').filter(row => row.format === 'lzbitmap')

/** 20 groups: 8 literals, 18 copies, a group with one literal, and then 4 groups of padding. */
const example = {
  rawSize: 160,
  literals: text('aaaaaaaax'),
  nibbles: [5, 3, 15, 14, 4, 3, 15, 0],
  table: [
    [0x00, 0],
    [0x40, 0],
    [0xff, 0],
  ],
}
const exampleOutput = text(`${'a'.repeat(158)}xa`)
const exampleWith = (changes, flags) => stream([compressedBlock({ ...example, ...changes })], flags)
const withDistance = (distance, mask = 0) => ({
  nibbles: [5, 1, 3, 15, 13, 4, 3, 15, 0],
  masks: [mask],
  distances: [distance],
})

function exampleWithField(offset, value) {
  const bytes = exampleWith()
  bytes.writeUIntLE(value, 4 + offset, 3)
  return bytes
}

async function checkRefuses(t, input, expected, name) {
  t.throws(() => decode(lzbitmap, input), expected, name)
  await t.rejects(decodeChunks(lzbitmap, [input]), expected, name)
}

t.test('decodes and measures every fixture', needsFixtures(), async t => {
  await checkFixtures(t, lzbitmap, 'lzbitmap')
  for (const { file, size, decodedSize } of fixtures()) {
    const input = Buffer.concat([readFixture('codecs', file), noise(9)])
    t.same(lzbitmap.measure(input), { size: decodedSize, consumed: size }, file)
  }
})

t.test('decodes what the format allows and Apple does not write', async t => {
  const withoutRuns = {
    nibbles: [5, ...Array(18).fill(3), 15],
    table: [...example.table, ...Array(9).fill([0, 0]), [0x40, 0]],
  }
  const periodOf3 = { rawSize: 61, literals: text('abc'), masks: [7], distances: [3], nibbles: [1, 3, 15, 3] }
  const newBytesInRun = {
    rawSize: 64,
    literals: text('12'),
    masks: [0, 1, 128, 0],
    distances: [8, 0, 16, 0, 8, 0, 32, 0],
    nibbles: [2, 15, 0, 3, 15, 0],
  }
  const cases = {
    'the plain example': [exampleWith(), exampleOutput],
    'flags 0x08': [exampleWith({}, 0x08), exampleOutput],
    'flags 0x0c': [exampleWith(withoutRuns, 0x0c), exampleOutput],
    'flags 0x0d': [exampleWith(withoutRuns, 0x0d), exampleOutput],
    'no padding': [exampleWith({ nibbles: [5, 3, 15, 14, 4] }), exampleOutput],
    'a marker after the last token': [exampleWith({ nibbles: [5, 3, 15, 14, 4, 15] }), exampleOutput],
    'a run far past the end': [exampleWith({ nibbles: [5, 3, ...Array(60).fill(15)] }), Buffer.alloc(160, 'a')],
    'mask bits past the end': [exampleWith({ rawSize: 153, nibbles: [5, 3, 15, 14, 5] }), text(`${'a'.repeat(152)}x`)],
    'a distance below 8': [exampleWith(periodOf3), Buffer.alloc(61, 'abc')],
    'an unused distance of 0': [
      exampleWith({
        masks: [255],
        distances: [0, 8],
        nibbles: [1, 6, 3, 15, 13, 4],
        table: [...example.table, [0, 1]],
      }),
      exampleOutput,
    ],
    'a run that takes new bytes, after a short stored block': [
      stream([storedBlock(text('abcdefgh')), compressedBlock(newBytesInRun)]),
      text('abcdefgh abcdefgh 1bcdefgh 1bcdefg2 abcdefgh abcdefgh 1bcdefgh 1bcdefg2 abcdefgh'.replaceAll(' ', '')),
    ],
  }
  for (const [name, [input, output]] of Object.entries(cases))
    await checkDecodes(t, lzbitmap, input, sha256(output), name)
})

t.test('decodes blocks that straddle the end of its window', async t => {
  const data = mixed(2 * MiB)
  const blocks = lzbitmap.encode(data, 'fast').subarray(4, -6)
  for (const lead of [noise(1), noise(16_001), noise(32_767)]) {
    const input = stream([storedBlock(lead), blocks])
    const expected = sha256(Buffer.concat([lead, data]))
    t.same(await outcomes(lzbitmap, input), [expected, expected], `after ${lead.length} bytes`)
  }
})

t.test('reaches the farthest distance after its window slides', async t => {
  const data = Buffer.alloc(2 * MiB, noise(65_535))
  const block = compressedBlock({
    rawSize: 32_768,
    masks: [0],
    distances: [255, 255],
    nibbles: [2, 3, ...Array(274).fill(15)],
  })
  const input = stream([
    storedBlock(data.subarray(0, 32_768)),
    storedBlock(data.subarray(32_768, 65_536)),
    ...Array(62).fill(block),
  ])
  t.same(await outcomes(lzbitmap, input), [sha256(data), sha256(data)])
})

t.test('names flags that it cannot read', async t => {
  for (const flags of ['0x00', '0x01', '0x0a', '0x0b', '0x0f', '0x19', '0x89']) {
    const input = exampleWith({}, Number(flags))
    const expected = { code: 'AAR_UNSUPPORTED', message: new RegExp(`flags ${flags}`), offset: 3 }
    await checkRefuses(t, input, expected, flags)
    t.throws(() => lzbitmap.measure(input), expected)
  }
})

t.test('says what is damaged', async t => {
  const cases = [
    [/"ZBM"/, text('ZBN\x09')],
    [/sizes/, exampleWithField(0, 5)],
    [/sizes/, exampleWithField(0, 167)],
    [/sizes/, exampleWithField(3, 32_769)],
    [/sizes/, stream([storedBlock(noise(16_385))], 0x08)],
    [/areas/, exampleWithField(0, 31)],
    [/areas/, exampleWithField(6, 14)],
    [/areas/, exampleWithField(9, 23)],
    [/areas/, exampleWithField(12, 23)],
    [/areas/, exampleWithField(12, 29)],
    [/table/, exampleWith({ table: [...example.table, [0, 3]] })],
    [/tokens/, exampleWith({ nibbles: [5, 3, 15, 14] })],
    [/tokens/, exampleWith({ nibbles: [5, 3, 3, 15] })],
    [/tokens/, exampleWith({ nibbles: [15, 15, 15, 0] })],
    [/tokens/, exampleWith({ nibbles: [5, 3, 15, 0, 15, 15, 15, 0] })],
    [/tokens/, exampleWith({}, 0x0d)],
    [/needs more/, exampleWith({ literals: text('aaaaaaaa') })],
    [/needs more/, exampleWith({ ...withDistance(8), masks: [] })],
    [/needs more/, exampleWith({ ...withDistance(8), distances: [] })],
    [/a distance is/, exampleWith(withDistance(0))],
    [/a distance is/, exampleWith(withDistance(9))],
    [/a distance is/, exampleWith({ nibbles: [3, 15, 15, 5] })],
  ]
  for (const [message, input] of cases) {
    const expected = { code: 'AAR_CORRUPT', message }
    await checkRefuses(t, input, expected, message.source)
    if (/ZBM|sizes/.test(message.source)) t.throws(() => lzbitmap.measure(input), expected)
  }
})

t.test('reports every truncation', async t => {
  const input = stream([storedBlock(noise(20)), compressedBlock(example)])
  for (let length = 0; length < input.length; length++) {
    const expected = { code: 'AAR_TRUNCATED', offset: length }
    await checkRefuses(t, input.subarray(0, length), expected, `${length} bytes`)
    t.throws(() => lzbitmap.measure(input.subarray(0, length)), expected)
  }
})

t.test('bounds its output', async t => {
  t.throws(() => decode(lzbitmap, exampleWith(), { maxLength: 159 }), { code: 'AAR_LIMIT_EXCEEDED' })
  const block = compressedBlock({ rawSize: 32_768, nibbles: [3, ...Array(274).fill(15)] })
  await checkStalls(t, lzbitmap, stream([storedBlock(noise(8)), ...Array(1024).fill(block)]))
})

t.test("the strict reader takes Apple's streams", needsFixtures(), async t => {
  for (const { file, decodedSha256 } of fixtures().filter(row => row.origin.startsWith('apple'))) {
    t.equal(sha256(decodeStrictly(readFixture('codecs', file))), decodedSha256, file)
  }
})

t.test('the strict reader refuses a stream that breaks any one rule', async t => {
  t.same(decodeStrictly(exampleWith(withDistance(8))), exampleOutput)
  const cases = [
    [/8 or more/, exampleWith(withDistance(7))],
    [/first byte of a group/, exampleWith({ ...withDistance(9, 1), literals: text('aaaaaaaaax') })],
    [/multiple of 8 groups/, exampleWith({ nibbles: [5, 3, 15, 13, 3, 4] })],
    [/padding that takes no bytes/, exampleWith({ nibbles: [5, 3, 15, 14, 4, 5, 15, 0] })],
    [/32 bytes or more/, stream([compressedBlock(example).subarray(0, 31).fill(31, 0, 1)])],
    [/shorter than a stored one/, exampleWith({ rawSize: 38 })],
    [/2,048/, exampleWith({ rawSize: 32_768, nibbles: Array(4097).fill(3) })],
    [/before each run marker/, exampleWith({ nibbles: [15, ...example.nibbles] })],
    [/a nibble of 0/, exampleWith({ ...withDistance(8), nibbles: [...withDistance(8).nibbles, 3] })],
    [/width of 3/, exampleWith({ table: [...example.table, [0, 3]] })],
    [/stay in its area/, exampleWith({ literals: text('aaaaaaaa') })],
    [/end block/, exampleWith().subarray(0, -6)],
  ]
  for (const [message, input] of cases) t.throws(() => decodeStrictly(input), message, message.source)
})

t.test('writes empty and one-byte input as Apple does', async t => {
  for (const level of levels) {
    t.equal(lzbitmap.encode(Buffer.alloc(0), level).toString('hex'), '5a424d09060000000000')
    t.equal(lzbitmap.encode(Buffer.alloc(1), level).toString('hex'), '5a424d0907000001000000060000000000')
  }
})

t.test("obeys Apple's rules around every boundary", async t => {
  await checkEncodes(t, lzbitmap, decodeStrictly, [0, 32_767, 32_768, 32_769, 32_868, 65_543, MiB, MiB + 40_001])
  const inputs = [noise(MiB), Buffer.alloc(70_000, noise(65_535)), Buffer.alloc(70_000, noise(65_536))]
  for (let length = 1; length < 300; length++)
    inputs.push(Buffer.alloc(length, noise(1 + (length % 13))), mixed(length + 8).subarray(8))
  for (const level of levels) {
    const wrong = inputs.filter(input => !decodeStrictly(lzbitmap.encode(input, level)).equals(input))
    t.same(
      wrong.map(input => input.length),
      [],
      level,
    )
  }
})

t.test('finds short periods and matches in the piece before, and stores noise', async t => {
  for (const level of levels) {
    for (let period = 1; period <= 9; period++) {
      t.ok(lzbitmap.encode(Buffer.alloc(32_768, noise(period)), level).length < 220, `period ${period}, ${level}`)
    }
    const piece = { window: Buffer.alloc(65_536 + 10_000, noise(30_000)), historyLength: 65_536 }
    t.ok(lzbitmap.pieces.encode(piece, level).length < 150)
    t.equal(lzbitmap.encode(noise(65_536), level).length, 4 + 2 * (6 + 32_768) + 6)
  }
})

t.test('what was encoded before does not change the output', async t => {
  const data = prose(50_000)
  for (const level of levels) {
    for (const length of [203, 5001, 40_005]) {
      const results = [data, noise(60_000), Buffer.alloc(60_000)].map(before => {
        lzbitmap.encode(before, 'best')
        return sha256(lzbitmap.encode(data.subarray(0, length), level))
      })
      t.equal(new Set(results).size, 1, `${length} bytes, ${level}`)
    }
  }
})

t.test("comes near Apple's sizes", needsFixtures(), async t => {
  const allowed = { fast: 1.1, default: 1, best: 0.95 }
  for (const { file, size } of fixtures()) {
    const content = decode(lzbitmap, readFixture('codecs', file)).output
    for (const level of levels) {
      const encoded = lzbitmap.encode(content, level)
      const maxSize = size > MiB ? size * allowed[level] : size * 1.1
      t.ok(encoded.length <= maxSize, `${file}, ${level}: ${encoded.length} against ${size}`)
      t.ok(decode(lzbitmap, encoded).output.equals(content))
    }
  }
})
