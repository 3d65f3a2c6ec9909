import t from 'tap'
import { levels } from '#lib/codecs/codec.js'
import { formatOf } from '#lib/codecs/table.js'
import { defaultLimits as limits, MiB } from '#lib/limits.js'
import { ByteQueue } from '#lib/streams/byte-queue.js'
import { chunkings, collect, inChunksOf, inRandomChunks, mixed, noise, prose, seeded, sha256 } from '../support/data.js'
import { manifest, needsFixtures, readFixture } from '../support/fixtures.js'
import { blocksOf, compressedBlock, frame, sequence, sequencesOf, storedBlock } from '../support/lz4.js'

const lz4 = formatOf('bare', 'lz4')
const lz4Raw = formatOf('bare', 'lz4-raw')

const codecs = { lz4, lz4_raw: lz4Raw }
const decode = (codec, input, maxLength = Infinity) => codec.decode(input, { maxLength, limits })
const decodeChunks = (codec, chunks) => collect(codec.decodeStream(new ByteQueue(chunks), limits))

async function decodesTo(t, codec, input, digest, name) {
  const { output, consumed } = decode(codec, input)
  t.same([sha256(output), consumed], [digest, input.length], name)
  for (const [way, chunks] of chunkings(input)) {
    t.equal(sha256(await decodeChunks(codec, chunks)), digest, `${name}, ${way}`)
  }
}

async function fails(t, codec, input, expected, name) {
  t.throws(() => decode(codec, input), expected, name)
  for (const [way, chunks] of chunkings(input)) {
    await t.rejects(decodeChunks(codec, chunks), expected, `${name}, ${way}`)
  }
}

/** The length of the output, or the code of the error. */
function outcome(work) {
  try {
    return work().output.length
  } catch (error) {
    return error.code
  }
}

t.test('reads the fixtures', needsFixtures(), async t => {
  const rows = manifest('codecs').filter(({ format }) => format in codecs)
  t.ok(rows.length > 0)
  for (const { file, format, size, decodedSize, decodedSha256 } of rows) {
    const input = readFixture('codecs', file)
    await decodesTo(t, codecs[format], input, decodedSha256, file)
    if (format === 'lz4') t.same(lz4.measure(input), { size: decodedSize, consumed: size })
  }
})

t.test('writes empty and one-byte input as Apple does', async t => {
  for (const level of levels) {
    t.equal(lz4.encode(Buffer.alloc(0), level).toString('latin1'), 'bv4$')
    t.equal(lz4.encode(Buffer.alloc(1), level).toString('latin1'), 'bv4-\x01\0\0\0\0bv4$')
    t.equal(lz4Raw.encode(Buffer.alloc(0), level).toString('hex'), '')
    t.equal(lz4Raw.encode(Buffer.alloc(1), level).toString('hex'), '1000')
  }
})

t.test('resumes inside literals, matches and length bytes that outgrow its buffers', async t => {
  const literals = noise(2 * MiB)
  const block = Buffer.concat([sequence(literals, 7, 3 * MiB), sequence('end')])
  const data = Buffer.concat([literals, Buffer.alloc(3 * MiB, literals.subarray(-7)), Buffer.from('end')])
  await decodesTo(t, lz4Raw, block, sha256(data), 'raw')
  await decodesTo(t, lz4, frame(compressedBlock(data.length, block)), sha256(data), 'compressed block')
  await decodesTo(t, lz4, frame(storedBlock(data)), sha256(data), 'stored block')

  const run = Buffer.concat([sequence('a', 1, 80 * MiB), sequence('')])
  let total = 0
  let longest = 0
  for await (const { length } of lz4Raw.decodeStream(new ByteQueue([run]), limits)) {
    total += length
    longest = Math.max(longest, length)
  }
  t.equal(total, 80 * MiB + 1)
  t.ok(longest <= MiB, 'output comes in bounded chunks')
})

t.test('copies every short distance, at the lengths where the encoding changes', async t => {
  const { bytes, pick } = seeded('copies')
  const sequences = [sequence(bytes(70), 70, 4)]
  for (let distance = 1; distance <= 70; distance++) {
    for (const length of [4, 15, 16, 17, 18, 19, 31, 32, 33, 48, 49, 64, 65, 273, 274, 275, 529]) {
      sequences.push(sequence(bytes(pick([0, 0, 0, 1, 1, 1, 14, 15, 16, 17, 33, 269, 270])), distance, length))
    }
  }
  const block = Buffer.concat([...sequences, sequence('')])
  const expected = []
  for (const { literals, distance, length } of sequencesOf(block)) {
    expected.push(...literals)
    for (let copied = 0; copied < length; copied++) expected.push(expected.at(-distance))
  }
  await decodesTo(t, lz4Raw, block, sha256(Buffer.from(expected)), 'raw')
})

t.test('reaches the farthest distance after its window slides', async t => {
  const period = noise(0xffff)
  const block = Buffer.concat([sequence(period, 0xffff, 2 * MiB), sequence('')])
  await decodesTo(t, lz4Raw, block, sha256(Buffer.alloc(0xffff + 2 * MiB, period)), 'raw')
})

t.test('names each kind of damage', async t => {
  const corrupt = message => ({ code: 'AAR_CORRUPT', message })
  const valid = Buffer.concat([sequence('abcd', 4, 8), sequence('vwxyz')])
  const cases = {
    'unknown magic': [Buffer.from('bv42....'), /none of bv41/],
    'literals past the size': [compressedBlock(16, valid), /more bytes/],
    'a match past the size': [compressedBlock(10, valid), /more bytes/],
    'a size too large': [compressedBlock(0xffffffff, valid), /fewer bytes/],
    'a block that ends in its literals': [compressedBlock(17, valid.subarray(0, -1)), /complete run/],
    'a block that ends in a distance': [compressedBlock(4, valid.subarray(0, 6)), /complete run/],
    'a block that ends with a match': [compressedBlock(12, valid.subarray(0, 7)), /complete run/],
    'a block with no sequence': [compressedBlock(0, Buffer.alloc(0)), /complete run/],
  }
  for (const [name, [block, message]] of Object.entries(cases))
    await fails(t, lz4, frame(block), corrupt(message), name)
  t.throws(() => lz4.measure(frame(storedBlock('a'), Buffer.from('bv42'))), { code: 'AAR_CORRUPT', offset: 9 })

  for (const tail of [5, 2000]) {
    for (const distance of [0, 5, 0xffff]) {
      const block = Buffer.concat([sequence('abcd', distance, 8), sequence(noise(tail))])
      await fails(t, lz4Raw, block, corrupt(/distance/), `raw, distance ${distance}`)
      await fails(t, lz4, frame(compressedBlock(12 + tail, block)), corrupt(/distance/), `distance ${distance}`)
    }
  }
})

t.test('detects every truncation that the format allows', async t => {
  const first = sequence(noise(300), 300, 600)
  const block = Buffer.concat([first, sequence('vwxyz')])
  const input = frame(storedBlock('abc'), compressedBlock(905, block))
  const prefixesOf = bytes => Array.from(bytes.keys(), length => bytes.subarray(0, length))
  for (const read of [prefix => decode(lz4, prefix), prefix => lz4.measure(prefix)]) {
    t.same(new Set(prefixesOf(input).map(prefix => outcome(() => read(prefix)))), new Set(['AAR_TRUNCATED']))
  }
  await fails(t, lz4, input.subarray(0, -1), { code: 'AAR_TRUNCATED' }, 'end marker')
  await fails(t, lz4Raw, first, { code: 'AAR_TRUNCATED' }, 'after a match')
  const unnoticed = prefixesOf(block).map(prefix => outcome(() => decode(lz4Raw, prefix)))
  t.same(
    unnoticed.filter(result => result !== 'AAR_TRUNCATED'),
    [0, 300],
    'raw LZ4 may be empty, or end after any literals',
  )
})

t.test('leaves trailing bytes unread', async t => {
  const data = prose(3000)
  const stream = lz4.encode(data, 'default')
  const input = Buffer.concat([stream, stream])
  t.equal(decode(lz4, input).consumed, stream.length)
  t.same(lz4.measure(input), { size: data.length, consumed: stream.length })
  for (const [way, chunks] of chunkings(input)) {
    const source = new ByteQueue(chunks)
    t.ok(data.equals(await collect(lz4.decodeStream(source, limits))), way)
    t.ok(stream.equals(await collect(source.rest())), way)
  }
})

t.test('stops at maxLength', async t => {
  for (const codec of [lz4, lz4Raw]) {
    const input = codec.encode(Buffer.alloc(5000), 'default')
    t.equal(decode(codec, input, 5000).output.length, 5000)
    t.throws(() => decode(codec, input, 4999), { code: 'AAR_LIMIT_EXCEEDED' })
  }
})

t.test('writes the same bytes in both forms, and reads them back', async t => {
  const inputs = {
    empty: Buffer.alloc(0),
    'one piece exactly': mixed(MiB),
    'a tiny last piece': Buffer.alloc(MiB + 3),
    'literals across pieces': Buffer.concat([prose(5000), noise(2 * MiB), mixed(100_000), noise(MiB, 'last')]),
  }
  for (const [format, codec] of Object.entries(codecs)) {
    for (const [name, data] of Object.entries(inputs)) {
      for (const level of levels) {
        const encoded = codec.encode(data, level)
        const streamed = await collect(codec.encodeStream(new ByteQueue(inRandomChunks(data)), level))
        t.ok(encoded.equals(streamed) && data.equals(decode(codec, encoded).output), `${format}, ${name}, ${level}`)
      }
    }
  }
})

t.test('keeps the block size and the end rules', async t => {
  const keepsEndRules = block => {
    const [last, lastMatch] = [...sequencesOf(block)].reverse()
    return !lastMatch || (last.literals.length >= 5 && last.literals.length + lastMatch.length >= 12)
  }
  const short = Array.from({ length: 40 }, (_, length) => Buffer.alloc(length + 1, 'ab'))
  const inputs = [...short, Buffer.alloc(MiB + 4), mixed(300_000)]
  for (const level of levels) {
    const blocks = inputs.flatMap(data => [...blocksOf(lz4.encode(data, level))])
    t.equal(Math.max(...blocks.map(({ size }) => size)), 65536)
    t.ok(blocks.every(({ isStored, bytes }) => isStored || keepsEndRules(bytes)))
    t.ok(inputs.every(data => keepsEndRules(lz4Raw.encode(data, level))))
  }
})

t.test('matches across blocks and pieces, and stores what does not shrink', async t => {
  const period = 20_000
  const repeats = Buffer.alloc(MiB + 100_000, prose(period))
  for (const level of levels) {
    for (const codec of [lz4, lz4Raw]) t.ok(codec.encode(repeats, level).length < 1.3 * period)
    const data = noise(100_000)
    t.ok(lz4.encode(data, level).equals(frame(...Array.from(inChunksOf(data, 65536), storedBlock))))
  }
})

t.test('each level is smaller than the one before', async t => {
  const data = prose(300_000)
  const [fast, standard, best] = levels.map(level => lz4.encode(data, level).length)
  t.ok(fast > standard && standard > best, `${fast} > ${standard} > ${best}`)
})

t.test('a piece does not depend on what was encoded before', async t => {
  const text = prose(200_000)
  const pieces = [0, 65536].flatMap(historyLength =>
    [1, 13, 1000, 70_000].map(length => ({ window: text.subarray(0, historyLength + length), historyLength })),
  )
  for (const level of levels) {
    const digestsAfter = earlier =>
      pieces.map(piece => {
        lz4.encode(earlier, level)
        return sha256(lz4.pieces.encode(piece, level))
      })
    t.same(digestsAfter(text), digestsAfter(noise(200_000)), level)
  }
})

t.test('the raw stream form holds nothing back but literals', async t => {
  const source = new ByteQueue(inChunksOf(Buffer.alloc(8 * MiB), 65536))
  const output = lz4Raw.encodeStream(source, 'default')
  await output.next()
  t.equal(source.position, MiB)
  await output.return()
})
