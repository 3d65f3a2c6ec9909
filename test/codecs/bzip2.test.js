import { execFileSync } from 'node:child_process'
import t from 'tap'
import { bzip2 } from '#lib/codecs/bzip2.js'
import { defaultLimits } from '#lib/limits.js'
import { ByteQueue } from '#lib/streams/byte-queue.js'
import { bits, blockFields, bytesOf, startOf, streamOf } from '../support/bzip2-builder.js'
import { inChunksOf, inRandomChunks, mixed, noise, prose, sha256 } from '../support/data.js'
import { needsTool } from '../support/fixtures.js'
import { checkDecodes, checkRefusals, checkStalls, decode, decodeChunks, outcomes } from '../support/library-codecs.js'

const compress = (input, level = 1) => execFileSync('bzip2', [`-${level}`], { input })

t.test('reads what bzip2 writes', needsTool('bzip2'), async t => {
  for (const data of [mixed(0), mixed(1), prose(3000)]) {
    await checkDecodes(t, bzip2, compress(data, 9), sha256(data), `${data.length} bytes`)
  }
  const blocks = Buffer.concat([noise(100_000), Buffer.alloc(300_000), mixed(130_000)])
  await checkDecodes(t, bzip2, compress(blocks), sha256(blocks), 'several blocks')
  t.throws(() => decode(bzip2, compress(blocks), { maxLength: blocks.length - 1 }), { code: 'AAR_LIMIT_EXCEEDED' })
})

t.test('a block may end at any bit', needsTool('bzip2'), async t => {
  for (let length = 100; length < 140; length++) {
    t.ok(decode(bzip2, compress(noise(length))).output.equals(noise(length)))
  }
})

t.test('bad input', needsTool('bzip2'), async t => {
  await checkRefusals(t, bzip2, compress)
  const input = compress(mixed(100))
  input[input.length - 2] ^= 1
  t.same(await outcomes(bzip2, input), ['AAR_CORRUPT', 'AAR_CORRUPT'], "the stream's checksum")
})

t.test('one block of 32 MiB comes out in chunks', needsTool('bzip2'), t =>
  checkStalls(t, bzip2, compress(Buffer.alloc(32 << 20), 9)),
)

t.test('every level, with a full block', needsTool('bzip2'), async t => {
  const data = mixed(950_000)
  for (let level = 1; level <= 9; level++) {
    const part = data.subarray(0, level * 100_000 + 50_000)
    t.ok(decode(bzip2, compress(part, level)).output.equals(part), `level ${level}`)
  }
})

t.test('a block larger than the input buffer', needsTool('bzip2'), async t => {
  const data = noise(400_000)
  const input = compress(data, 9)
  t.same(await outcomes(bzip2, input), [sha256(data), sha256(data)])
  t.ok((await decodeChunks(bzip2, inRandomChunks(input))).output.equals(data))
})

t.test('runs and repeats', needsTool('bzip2'), async t => {
  const everyLength = Buffer.concat(Array.from({ length: 600 }, (_, length) => Buffer.alloc(length, length)))
  await checkDecodes(t, bzip2, compress(everyLength), sha256(everyLength), 'runs of every length')
  // A repeated text has equal rotations, and a count may equal the bytes around it.
  for (const text of ['ab'.repeat(5000), 'aaaaaa', 'xaaaa', 'xaaa', 'xaa', '\x01'.repeat(5), '\xfb'.repeat(1000)]) {
    const data = Buffer.from(text, 'latin1')
    t.ok(decode(bzip2, compress(data)).output.equals(data))
  }
})

t.test('blocks that bzip2 reads but never writes', needsTool('bzip2'), async t => {
  const data = prose(700)
  const cases = {
    '20-bit codes': { lengthOf: () => 20 },
    'codes of every length': { lengthOf: symbol => Math.min(symbol + 1 + Number(symbol > 0), 20) },
    'the most selectors': { selectorCount: 32_767 },
    'code lengths larger than the input buffer': { detours: 600_000 },
  }
  for (const [name, options] of Object.entries(cases)) {
    const input = streamOf(blockFields(data, options))
    t.ok(execFileSync('bzip2', ['-d'], { input }).equals(data), `bzip2 reads ${name}`)
    await checkDecodes(t, bzip2, input, sha256(data), name)
  }
})

/** What the stream form puts out before it fails, and the error. */
async function untilFailure(chunks) {
  const parts = []
  try {
    for await (const part of bzip2.decodeStream(new ByteQueue(chunks), defaultLimits)) parts.push(part)
  } catch (error) {
    return { output: Buffer.concat(parts), error }
  }
}

t.test('each kind of damage is named, and none of the block comes out', async t => {
  const data = prose(300)
  const fields = blockFields(data)
  const cases = [
    [{ mark: bits(1, 48) }, /expected the mark/],
    [{ crc: bits(1, 32) }, /block's checksum/],
    [{ randomised: '1' }, /randomised/, 'AAR_UNSUPPORTED'],
    [{ origin: bits(data.length, 24) }, /origin/],
    [{ byteMap: bits(0, 16) }, /byte map/],
    [{ codeCount: bits(1, 3) }, /fewer than 2/],
    [{ codeCount: bits(7, 3) }, /more than 6/],
    [{ selectors: '110' }, /a selector names/],
    [{ codes: bits(0, 5) }, /code length/],
    [{ codes: `${bits(20, 5)}10` }, /code length/],
    [{ symbols: '1'.repeat(20) }, /match no symbol/],
    [{ symbols: bits(1, 9).repeat(40) }, /longer than the level/],
    [blockFields(data, { selectorCount: 0 }), /selectors cover/],
    [blockFields(data, { selectorCount: 1 }), /selectors cover/],
    [blockFields(Buffer.from('xaaaa')), /count of a run/],
  ]
  for (const [changes, message, code = 'AAR_CORRUPT'] of cases) {
    const input = streamOf({ ...fields, ...changes })
    t.throws(() => decode(bzip2, input), { code, message })
    const { output, error } = await untilFailure(inChunksOf(input, 1))
    t.match([output.length, error], [0, { code, message }])
  }
  for (const start of ['x', 'BZx', 'BZh0', 'BZh:']) {
    t.same(await outcomes(bzip2, Buffer.from(start)), ['AAR_CORRUPT', 'AAR_CORRUPT'], start)
  }
})

t.test('a complete block comes out before a later error', async t => {
  const data = prose(300)
  // Each further selector moves the block's end by a bit.
  for (let surplus = 0; surplus < 8; surplus++) {
    const fields = blockFields(data, { selectorCount: 10 })
    const start = startOf({
      ...fields,
      selectorCount: bits(10 + surplus, 15),
      selectors: fields.selectors + '0'.repeat(surplus),
    })
    for (const [after, code] of Object.entries({ '': 'AAR_TRUNCATED', ['1'.repeat(48)]: 'AAR_CORRUPT' })) {
      const { output, error } = await untilFailure([bytesOf(start + after)])
      t.same([output.equals(data), error.code], [true, code])
    }
  }
})

t.test('the event loop has turns while a block is decoded', needsTool('bzip2'), async t => {
  const source = new ByteQueue([compress(prose(800_000), 9)])
  let turns = 0
  let next = setImmediate(function count() {
    turns++
    next = setImmediate(count)
  })
  const chunks = bzip2.decodeStream(source, defaultLimits)
  await chunks.next()
  await chunks.return()
  clearImmediate(next)
  t.ok(turns >= 20, `${turns} turns before the first output`)
})
