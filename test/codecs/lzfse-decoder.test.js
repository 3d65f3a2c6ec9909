import t from 'tap'
import { lzfseDecoder, lzvnDecoder } from '#lib/codecs/lzfse-decoder.js'
import { defaultLimits as limits, KiB, MiB } from '#lib/limits.js'
import { ByteQueue } from '#lib/streams/byte-queue.js'
import { chunkings, collect, inChunksOf, noise, sha256 } from '../support/data.js'
import { manifest, needsFixtures, readFixture } from '../support/fixtures.js'
import { fseFields, lzvnBlock, packedBlock, plainBlock, storedBlock, stream } from '../support/lzfse-block-builder.js'

const hex = text => Buffer.from(text.replaceAll(' ', ''), 'hex')
const END = '06 00000000000000'

const decode = (decoder, input, options) => decoder.decode(input, { maxLength: 64 * MiB, limits, ...options })
const decodeChunks = (decoder, chunks) => decoder.decodeStream(new ByteQueue(chunks), limits)

/** The output's digest, or the error, from the buffer form and from each chunking. */
async function outcomes(decoder, input) {
  const runs = chunkings(input).map(
    ([, chunks]) =>
      () =>
        collect(decodeChunks(decoder, chunks)),
  )
  const found = new Set()
  for (const run of [async () => decode(decoder, input).output, ...runs]) {
    found.add(await run().then(sha256, error => `${error.code} at ${error.offset}: ${error.message}`))
  }
  return [...found]
}

async function decodesTo(t, decoder, input, expected, name) {
  t.same(await outcomes(decoder, input), [sha256(Buffer.from(expected))], name)
}

async function isRefused(t, decoder, input, reason, name) {
  const [outcome, ...others] = await outcomes(decoder, input)
  t.match({ outcome, others: others.length }, { outcome: new RegExp(`^AAR_CORRUPT .*${reason}`), others: 0 }, name)
}

/** What the triples mean, a byte at a time. */
function expand(literals, triples) {
  const output = []
  let used = 0
  for (const [l, m, d] of triples) {
    output.push(...literals.subarray(used, (used += l)))
    for (let count = 0; count < m; count++) output.push(output.at(-d))
  }
  return Buffer.from(output)
}

const sample = fseFields('abcdefg', [
  [3, 5, 2],
  [4, 4, 0],
])
const sampleText = 'abcbcbcbdefgfgfg'
const lzvnSample = hex(`e5 7465737420 3805 f02f e2 7420 ${END}`)
const lzvnSampleText = 'test '.repeat(16)
const everyType = stream(storedBlock('stored'), lzvnBlock(80, lzvnSample), plainBlock(sample), packedBlock(sample))

t.test('fixtures', needsFixtures(), async t => {
  for (const { file, format, size, decodedSize, decodedSha256 } of manifest('codecs')) {
    const decoder = { lzfse: lzfseDecoder, lzvn: lzvnDecoder }[format]
    if (!decoder) continue
    const input = readFixture('codecs', file)
    t.same(await outcomes(decoder, input), [decodedSha256], file)
    if (decoder.measure) t.same(decoder.measure(input), { size: decodedSize, consumed: size })
  }
})

t.test('unusual but valid streams', async t => {
  const check = (name, blocks, expected) => decodesTo(t, lzfseDecoder, stream(...blocks), expected, name)
  await check('only the end marker', [], '')
  await decodesTo(t, lzfseDecoder, everyType, `stored${lzvnSampleText}${sampleText}${sampleText}`, 'every block type')
  await check('an FSE block with no frequencies', [packedBlock({ ...fseFields('', []), frequencies: [] })], '')
  await check('a literal count that is not a multiple of 4', [packedBlock({ ...sample, literalCount: 7 })], sampleText)

  const lengthened = payload => Buffer.concat([noise(300 * KiB), payload])
  const payloads = {
    literalPayload: lengthened(sample.literalPayload),
    triplePayload: lengthened(sample.triplePayload),
  }
  await check('payloads far longer than is read', [packedBlock({ ...sample, ...payloads })], sampleText)
})

t.test('matches of every short length and distance', async t => {
  const triples = []
  for (let d = 1; d <= 40; d++) for (let m = 0; m <= 70; m++) triples.push([m === 0 ? 40 : (m + d) % 7, m, d])
  const literals = noise(12_000)
  const input = stream(packedBlock(fseFields(literals, triples)))
  await decodesTo(t, lzfseDecoder, input, expand(literals, triples))
})

t.test('the farthest match, wherever the window slides', async t => {
  const distance = 262_139
  const start = noise(distance)
  const block = packedBlock(fseFields('', Array(1000).fill([0, 2359, distance])))
  await decodesTo(t, lzfseDecoder, stream(storedBlock(start), block), Buffer.alloc(distance + 2_359_000, start))
  await isRefused(t, lzfseDecoder, stream(storedBlock(start.subarray(1)), block), 'reaches back')
})

t.test('damaged FSE blocks', async t => {
  const withTopBit = payload => payload.map((byte, index) => (index === payload.length - 1 ? byte | 0x80 : byte))
  const withFrequency = (symbol, frequency) => ({ frequencies: sample.frequencies.with(symbol, frequency) })
  const cases = [
    ['too many literals', { literalCount: 40_004 }, 'more than 40,000'],
    ['too many triples', { tripleCount: 10_001 }, 'more than 40,000'],
    ['an L state out of range', { lState: 64 }, 'starting state'],
    ['an M state out of range', { mState: 64 }, 'starting state'],
    ['a D state out of range', { dState: 256 }, 'starting state'],
    ['too much L frequency', withFrequency(19, 27), 'add up'],
    ['too much M frequency', withFrequency(39, 27), 'add up'],
    ['too much D frequency', withFrequency(103, 5), 'add up'],
    ['too much literal frequency', withFrequency(359, 5), 'add up'],
    ['an unused L state', { lState: 40 }, 'no symbol'],
    ['an unused M state', { mState: 63 }, 'no symbol'],
    ['an unused D state', { ...withFrequency(103, 0), dState: 252 }, 'no symbol'],
    ['an unused literal state', { ...withFrequency(359, 0), literalStates: [0, 0, 1020, 0] }, 'no symbol'],
    ['a 1 in the literal padding', { literalPad: 1, literalPayload: withTopBit(sample.literalPayload) }, 'padding'],
    ['a 1 in the triple padding', { triplePad: 1, triplePayload: withTopBit(sample.triplePayload) }, 'padding'],
    ['padding with no payload', { literalPad: 1, literalPayload: hex('') }, 'padding'],
    ['a short literal payload', { literalPayload: sample.literalPayload.subarray(1) }, 'runs out'],
    ['a short triple payload', { triplePayload: sample.triplePayload.subarray(9) }, 'runs out'],
    ['no payload for the most literals', { literalCount: 40_000, literalPayload: hex('') }, 'runs out'],
    ['no payload for the most triples', { tripleCount: 10_000, triplePad: 0, triplePayload: hex('') }, 'runs out'],
    ['too few literals', { literalCount: 4 }, 'more literals'],
    ['a raw size too small', { rawSize: 15 }, 'size in its header'],
    ['a raw size too large', { rawSize: 17 }, 'size in its header'],
    ['a distance before the start', fseFields('abc', [[3, 4, 4]]), 'reaches back'],
    ['the same with no match', fseFields('abc', [[3, 0, 4]]), 'reaches back'],
  ]
  for (const [name, change, reason] of cases) {
    for (const block of [plainBlock, packedBlock]) {
      await isRefused(t, lzfseDecoder, stream(block({ ...sample, ...change })), reason, `${name} in a ${block.name}`)
    }
  }

  const check = (name, blocks, reason) => isRefused(t, lzfseDecoder, stream(...blocks), reason, name)
  const repeat = packedBlock(fseFields('abc', [[3, 4, 0]]))
  await check('a distance repeated from the block before', [packedBlock(sample), repeat], 'no distance')
  await check('a literal state out of range', [plainBlock({ ...sample, literalStates: [0, 0, 0, 1024] })], 'starting')
  await check('a literal pad of 8', [plainBlock({ ...sample, literalPad: 8 })], 'padding')
  await check('a negative triple pad', [plainBlock({ ...sample, triplePad: -1 })], 'padding')
  await check('no frequencies', [packedBlock(sample), packedBlock({ ...sample, frequencies: [] })], 'no symbol')
  for (const headerSlack of [-220, -1, 1, 1000]) {
    await check(`a header size off by ${headerSlack}`, [packedBlock({ ...sample, headerSlack })], 'size of a block')
  }
})

t.test('damaged LZVN', async t => {
  const cases = [
    ['a distance of 0', 'e1 61 0000', 'no distance'],
    ['a small distance before the start', '40 02 61', 'reaches back'],
    ['a medium distance before the start', 'a8 0800 61', 'reaches back'],
    ['a large distance before the start', '47 ffff 61', 'reaches back'],
    ['a previous distance with none', '46 61', 'no distance'],
    ['a short match with no distance', 'e1 61 f1', 'no distance'],
    ['a long match with no distance', 'e1 61 f000', 'no distance'],
    ...['1e', '26', '2e', '36', '3e', '70', '7f', 'd0', 'df'].map(byte => [`the first byte ${byte}`, byte, 'invalid']),
  ]
  for (const [name, instructions, reason] of cases) {
    const payload = hex(instructions + END)
    await isRefused(t, lzvnDecoder, payload, reason, name)
    await isRefused(t, lzfseDecoder, stream(lzvnBlock(100, payload)), reason, `${name}, in a block`)
  }

  const check = (name, blocks, reason) => isRefused(t, lzfseDecoder, stream(...blocks), reason, name)
  await check('a raw size too small', [lzvnBlock(79, lzvnSample)], 'size in its header')
  await check('a raw size too large', [lzvnBlock(81, lzvnSample)], 'size in its header')
  await check('a payload size too small', [lzvnBlock(80, lzvnSample, 20)], 'does not end')
  await check('a payload size too large', [lzvnBlock(80, lzvnSample, 22)], 'does not end')
  await check('a raw size of 0', [lzvnBlock(0, hex(END))], 'empty')
  await check(
    'a distance from the block before',
    [lzvnBlock(80, lzvnSample), lzvnBlock(1, hex(`f1 ${END}`))],
    'no dist',
  )
})

t.test('an unknown magic', async t => {
  await isRefused(t, lzfseDecoder, stream(storedBlock('a'), Buffer.from('bvx3')), 'at 9: .*does not start')
})

t.test('measure', async t => {
  t.same(lzfseDecoder.measure(Buffer.concat([everyType, noise(9)])), { size: 118, consumed: everyType.length })
  const damaged = {
    magic: Buffer.from('bvx3'),
    'empty LZVN block': lzvnBlock(0, hex(END)),
    'header size': packedBlock({ ...sample, headerSlack: -220 }),
    'literal count': packedBlock({ ...sample, literalCount: 40_004 }),
    'triple count': plainBlock({ ...sample, tripleCount: 10_001 }),
    'impossible raw size': packedBlock({ ...sample, rawSize: 5000 }),
  }
  for (const [name, block] of Object.entries(damaged)) {
    t.throws(() => lzfseDecoder.measure(stream(storedBlock('a'), block)), { code: 'AAR_CORRUPT', offset: 9 }, name)
  }
})

for (const [name, decoder, input] of [
  ['LZFSE', lzfseDecoder, everyType],
  ['LZVN', lzvnDecoder, lzvnSample],
]) {
  t.test(`${name} truncated at every offset`, async t => {
    const forms = [prefix => decode(decoder, prefix), prefix => collect(decodeChunks(decoder, inChunksOf(prefix, 100)))]
    if (decoder.measure) forms.push(decoder.measure)
    const found = new Set()
    // Longest first, so that the missing bytes are still in the kernel's memory.
    for (let length = input.length; length >= 0; length--) {
      for (const form of forms) {
        try {
          await form(input.subarray(0, length))
          found.add(`decoded ${length}`)
        } catch (error) {
          found.add(`${error.code}, ${error.offset - length} from the end`)
        }
      }
    }
    t.same([...found], [`decoded ${input.length}`, 'AAR_TRUNCATED, 0 from the end'])
  })

  t.test(`${name} leaves what follows unread`, async t => {
    const twice = Buffer.concat([input, input])
    t.same(decode(decoder, twice), { output: decode(decoder, input).output, consumed: input.length })
    for (const [way, chunks] of chunkings(twice)) {
      const source = new ByteQueue(chunks)
      await collect(decoder.decodeStream(source, limits))
      t.equal(source.position, input.length, way)
      t.ok(input.equals(await collect(source.rest())))
    }
  })
}

t.test('long stored and LZVN blocks pass through before they end', async t => {
  const data = noise(271 * 8000)
  const payload = Buffer.concat([...[...inChunksOf(data, 271)].flatMap(run => [hex('e0ff'), run]), hex(END)])
  for (const input of [stream(storedBlock(data)), stream(lzvnBlock(data.length, payload))]) {
    await decodesTo(t, lzfseDecoder, input, data)
    const source = new ByteQueue(inChunksOf(input, 16 * KiB))
    let [produced, maxHeld] = [0, 0]
    for await (const chunk of lzfseDecoder.decodeStream(source, limits)) {
      maxHeld = Math.max(maxHeld, source.position - produced)
      produced += chunk.length
    }
    t.ok(maxHeld < 64 * KiB, `held ${maxHeld} bytes`)
  }
})

t.test('output comes in bounded chunks, even from one block', async t => {
  const check = async (t, decoder, input, size) => {
    const lengths = []
    for await (const chunk of decodeChunks(decoder, [input])) lengths.push(chunk.length)
    t.equal(
      lengths.reduce((sum, length) => sum + length),
      size,
    )
    t.ok(Math.max(...lengths) <= MiB)
    t.throws(() => decode(decoder, input, { maxLength: size - 1 }), { code: 'AAR_LIMIT_EXCEEDED' })
  }
  const run = hex(`40 01 61 ${'f0ff'.repeat(20_000)} ${END}`)
  await check(t, lzvnDecoder, run, 4 + 271 * 20_000)
  await check(t, lzfseDecoder, stream(lzvnBlock(4 + 271 * 20_000, run)), 4 + 271 * 20_000)
  await t.test('30 MB of zeros', needsFixtures(), async t => {
    const { file, decodedSize } = manifest('codecs').find(({ file }) => file === 'lzfse/ref-zeros-30m.lzfse')
    await check(t, lzfseDecoder, readFixture('codecs', file), decodedSize)
  })
})

t.test('streams that take turns do not disturb each other', async t => {
  const inputs = [everyType, stream(packedBlock(fseFields('xyz', [[3, 6, 3]])), lzvnBlock(80, lzvnSample))]
  const outputs = await Promise.all(inputs.map(input => collect(decodeChunks(lzfseDecoder, inChunksOf(input, 1)))))
  t.same(outputs.map(String), [`stored${lzvnSampleText}${sampleText}${sampleText}`, `xyzxyzxyz${lzvnSampleText}`])
})
