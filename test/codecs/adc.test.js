import t from 'tap'
import { adc } from '#lib/codecs/adc.js'
import { chunkings, seeded, sha256 } from '../support/data.js'
import { manifest, needsFixtures, readFixture } from '../support/fixtures.js'
import { checkStalls, decode, decodeChunks, outcomes } from '../support/library-codecs.js'

const hex = digits => Buffer.from(digits.replaceAll(' ', ''), 'hex')

async function checkDecodes(t, input, digest) {
  const { output, consumed } = decode(adc, input)
  t.same([sha256(output), consumed], [digest, input.length])
  for (const [way, chunks] of chunkings(input)) t.equal(sha256((await decodeChunks(adc, chunks)).output), digest, way)
}

t.test('decodes what hdiutil wrote', needsFixtures(), async t => {
  const rows = manifest('codecs').filter(row => row.format === 'adc')
  t.ok(rows.length > 0)
  for (const row of rows) await checkDecodes(t, readFixture('codecs', row.file), row.decodedSha256)
})

t.test('decodes small examples', async t => {
  await checkDecodes(t, hex(''), sha256(''))
  await checkDecodes(t, hex('83 61 62 63 64 04 03'), sha256('abcdabcd'))
  await checkDecodes(t, hex('80 61 7f 00 00'), sha256('a'.repeat(68)))
})

t.test('decodes every opcode, near and far, past the size of its buffers', async t => {
  const { below, bytes, pick } = seeded('adc')
  const input = [0x80, 0]
  const output = [0]
  while (output.length < 2_000_000) {
    const opcode = below(256)
    if (opcode >= 0x80) {
      const literals = bytes(opcode - 0x7f)
      input.push(opcode, ...literals)
      output.push(...literals)
      continue
    }
    const isLong = opcode >= 0x40
    const distance = isLong ? pick([1 + below(40), 1 + below(65_536), 65_536]) : 1 + 256 * (opcode % 4) + below(256)
    if (distance > output.length) continue
    input.push(opcode, ...(isLong ? [(distance - 1) >> 8] : []), (distance - 1) & 255)
    for (let left = isLong ? opcode - 60 : (opcode >> 2) + 3; left > 0; left--) output.push(output.at(-distance))
  }
  await checkDecodes(t, Buffer.from(input), sha256(Buffer.from(output)))
})

t.test('refuses a match from before the start', async t => {
  for (const digits of ['00 00', '40 00 00', '81 61 62 00 02', '81 61 62 40 00 02', '80 61 7f ff ff']) {
    t.same(await outcomes(adc, hex(digits)), ['AAR_CORRUPT', 'AAR_CORRUPT'], digits)
  }
  t.throws(() => decode(adc, hex('81 61 62 00 02')), { offset: 3, message: /ADC.*before the start/ })
})

t.test('reports truncation inside an instruction, and cannot detect it between two', async t => {
  const input = hex('83 61 62 63 64 04 03 40 00 01')
  const complete = { 5: sha256('abcd'), 7: sha256('abcdabcd'), 10: sha256('abcdabcdcdcd') }
  for (let length = 1; length <= input.length; length++) {
    const expected = complete[length] ?? 'AAR_TRUNCATED'
    t.same(await outcomes(adc, input.subarray(0, length)), [expected, expected], `${length} bytes`)
  }
})

t.test('bounds its output', async t => {
  const bomb = Buffer.concat([hex('80 61'), Buffer.alloc(3 * 600_000, hex('7f 00 00'))])
  await checkStalls(t, adc, bomb)
  t.throws(() => decode(adc, bomb, { maxLength: 1000 }), { code: 'AAR_LIMIT_EXCEEDED' })
})
