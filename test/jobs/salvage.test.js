// Seeded archives of every codec, truncated and damaged at many offsets.
import fs from 'node:fs'
import { join } from 'node:path'
import { PassThrough, Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { setTimeout } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import * as aar from '#lib/index.js'
import { formatOf } from '#lib/codecs/table.js'
import { ByteQueue } from '#lib/streams/byte-queue.js'
import { archive, directory, file, hardlink, mode, symlink } from '../support/archive.js'
import { commandIn } from '../support/command.js'
import { inChunksOf, prose, seeded } from '../support/data.js'
import { codeOf, failureOf, through } from '../support/streams.js'
import { contents, modeOf, scratch } from '../support/tree.js'

const DAMAGE = /^AAR_(TRUNCATED|CORRUPT|AUTHENTICATION_FAILED)$/
const { below } = seeded('salvage')
const key = aar.generateKey()
const text = prose(500_000).toString()

/** Each has its bytes, and what it leaves in the tree. */
const entries = [{ bytes: directory('d', mode(0o750)), tree: { d: null } }]
for (let index = 0, end = 0; index < 24; index++) {
  const [path, data] = [`d/${index}`, text.slice(end, (end += below(30_000)))]
  entries.push({ bytes: file(path, data), tree: { [path]: data } })
  if (index % 8 === 0) entries.push({ bytes: symlink(`l${index}`, path), tree: { [`l${index}`]: { link: path } } })
  if (index % 8 === 1) entries.push({ bytes: hardlink(`h${index}`, path), tree: { [`h${index}`]: data } })
}
const plain = archive(...entries.map(({ bytes }) => bytes))

/** The tree of the entries that lie wholly within the first `length` bytes. */
function treeWithin(length) {
  let end = 0
  return Object.assign({}, ...entries.filter(({ bytes }) => (end += bytes.length) <= length).map(({ tree }) => tree))
}

/** What a codec gives by itself, with no stream around it. */
async function reachOfCodec(codec, bytes) {
  let length = 0
  await failureOf(async () => {
    for await (const chunk of codec.decodeStream(new ByteQueue([bytes]), aar.defaultLimits)) length += chunk.length
  })
  return length
}

/** How many plain bytes lie in the blocks before `offset`, and how many more a codec gets from the rest. */
async function reachOfBlocks(algorithm, bytes, offset) {
  for (let start = 12, intact = 0; ;) {
    const [rawSize, size] = [start, start + 8].map(at => Number(bytes.readBigUInt64BE(at)))
    const payload = bytes.subarray(start + 16, offset)
    if ((start += 16 + size) <= offset) intact += rawSize
    else
      return [
        intact,
        size === rawSize ? payload.length : await reachOfCodec(formatOf('block', algorithm).codec, payload),
      ]
  }
}

const ways = {
  job: (input, out, options) => aar.extractArchive(input, out, options),
  pipeline(input, out, options, between = () => []) {
    const stages = [
      ...(options.key ? [aar.createDecryptStream(options), ...between(false)] : []),
      ...[aar.createDecompressStream(options), ...between(false), aar.createDecodeStream(), ...between(true)],
    ]
    return pipeline(Readable.from(inChunksOf(input, 50_000)), ...stages, aar.createExtractStream(out))
  },
  "pipeline with a caller's streams": (input, out, options) =>
    ways.pipeline(input, out, options, objectMode => [new PassThrough({ objectMode })]),
}

async function recover(input, options, way) {
  const out = scratch(t)
  const error = await failureOf(Object.values(ways)[way % 3](input, out, options))
  const tree = contents(out)
  return { error, tree, isFinished: !('d' in tree) || modeOf(join(out, 'd')) === 0o750 }
}

const offsetsIn = ({ length }, count = 6) =>
  Array.from({ length: count }, (_, index) => Math.floor(((index + 0.1) * length) / count) + below(length / count / 2))

async function checkTruncation(t, bytes, options, reachAt) {
  for (const [way, offset] of offsetsIn(bytes).entries()) {
    const { error, tree, isFinished } = await recover(bytes.subarray(0, offset), options, way)
    const expected = treeWithin(await reachAt(offset))
    t.strictSame(
      [error?.code, isFinished, Object.keys(tree).sort()],
      ['AAR_TRUNCATED', true, Object.keys(expected).sort()],
      `at ${offset}`,
    )
    t.ok(Object.entries(tree).every(([path, data]) => JSON.stringify(data) === JSON.stringify(expected[path])))
  }
}

for (const algorithm of ['lzfse', 'lz4', 'zlib', 'lzma', 'lzbitmap', 'lzvn', 'none']) {
  const bytes = aar.compressSync(plain, { algorithm, level: 'fast', blockSize: 150_000 })

  t.test(`${algorithm} blocks, truncated`, t =>
    checkTruncation(t, bytes, {}, async offset =>
      (await reachOfBlocks(algorithm, bytes, offset)).reduce((a, b) => a + b),
    ),
  )

  t.test(`${algorithm} blocks, damaged`, async t => {
    for (const [way, offset] of offsetsIn(bytes, 3).entries()) {
      const { error, tree, isFinished } = await recover(Buffer.from(bytes).fill(0xff, offset, offset + 3000), {}, way)
      const [intact] = await reachOfBlocks(algorithm, bytes, offset)
      const lost = Object.entries(treeWithin(intact)).filter(
        ([path, data]) => JSON.stringify(data) !== JSON.stringify(tree[path]),
      )
      t.same([lost.map(([path]) => path), isFinished], [[], true], `at ${offset}`)
      if (error) t.match(error.code, DAMAGE)
    }
  })
}

for (const algorithm of ['lzfse', 'lz4', 'zlib', 'lzma', 'lzbitmap', 'lzvn', 'brotli']) {
  const bytes = aar.compressSync(plain, { algorithm, level: 'fast' })
  t.test(`bare ${algorithm}, truncated`, t =>
    checkTruncation(t, bytes, { algorithm }, offset =>
      reachOfCodec(formatOf('bare', algorithm), bytes.subarray(0, offset)),
    ),
  )
}

t.test('most of a single block is recovered, whatever its codec', async t => {
  const inputs = ['lzfse', 'lz4', 'zlib', 'lzma', 'lzbitmap', 'lzvn'].map(algorithm =>
    aar.compressSync(plain, { algorithm, level: 'fast', blockSize: 1 << 22 }),
  )
  for (const bytes of [...inputs, gzipSync(plain)]) {
    const { error } = await recover(bytes.subarray(0, bytes.length * 0.9), {}, 0)
    t.ok(
      error.recovered >= Object.keys(treeWithin(plain.length * 0.7)).length,
      `${bytes.subarray(0, 4)}: ${error.recovered}`,
    )
  }
})

t.test("a damaged block gives the codec's own blocks before the damage, and no wrong byte", async t => {
  for (const [algorithm, magic] of [
    ['lzfse', 'bvx2'],
    ['lz4', 'bv41'],
  ]) {
    const bytes = aar.compressSync(plain, { algorithm, blockSize: 1 << 22 })
    const lastBlock = bytes.lastIndexOf(magic)
    const [, reach] = await reachOfBlocks(algorithm, bytes, lastBlock)
    const { error, tree } = await recover(bytes.fill(0xff, lastBlock + 4, lastBlock + 6), {}, 0)
    t.ok(reach > 0)
    t.strictSame([error.code, tree], ['AAR_CORRUPT', treeWithin(reach)], algorithm)
  }
})

t.test('an encrypted archive gives its authentic segments, and its own error', async t => {
  const segmentSize = 1 << 15
  const sealed = input =>
    through(input, aar.createEncryptStream({ key, segmentSize, algorithm: 'none', padding: 'none' }))
  const packed = aar.compressSync(plain, { algorithm: 'lz4', blockSize: 150_000 })
  for (const payload of [plain, packed]) {
    const bytes = await sealed(payload)
    for (const [way, position] of offsetsIn(payload).entries()) {
      const authentic = position - (position % segmentSize)
      const reach =
        payload === plain ? authentic : (await reachOfBlocks('lz4', packed, authentic)).reduce((a, b) => a + b)
      const damaged = Buffer.from(bytes)
      damaged[bytes.length - payload.length + position] ^= 1
      const { error, tree } = await recover(damaged, { key }, way)
      t.strictSame(
        [error.code, Object.keys(tree).sort()],
        ['AAR_AUTHENTICATION_FAILED', Object.keys(treeWithin(reach)).sort()],
        `at ${position}`,
      )
    }
  }
})

t.test('every kind of reader gets all that precedes the damage', async t => {
  const truncated = aar.compressSync(plain, { algorithm: 'none', blockSize: 1 << 22 }).subarray(0, 28 + 300_000)
  const readers = {
    'for await, slowly': async (stream, count) => {
      for await (const chunk of stream) await setTimeout(count(chunk) && 2)
    },
    'a slow writable': (stream, count) =>
      pipeline(
        stream,
        new PassThrough({ transform: (chunk, _, done) => setTimeout(count(chunk) && 2).then(() => done()) }),
      ),
    'reads of a fixed size': (stream, count) =>
      new Promise((_, reject) =>
        stream.on('error', reject).on('readable', () => {
          for (let chunk; (chunk = stream.read(7000));) count(chunk)
        }),
      ),
  }
  for (const [name, read] of Object.entries(readers)) {
    let length = 0
    const code = await codeOf(read(aar.createDecompressStream().end(truncated), chunk => (length += chunk.length)))
    t.same([code, length], ['AAR_TRUNCATED', name.includes('fixed') ? 294_000 : 300_000], name)
  }
})

t.test('links get the usual checks after damage, and a limit stops at once', async t => {
  const bytes = archive(
    symlink('in', 'a'),
    symlink('out', 'in2/..'),
    symlink('in2', '.'),
    hardlink('h', 'lost'),
    file('a'),
    file('lost'),
  )
  const [out, limited] = [scratch(t), scratch(t)]
  t.match(await failureOf(aar.extractArchive(bytes.subarray(0, -1), out)), { code: 'AAR_TRUNCATED', recovered: 3 })
  t.strictSame(contents(out), { a: 'a', in: { link: 'a' }, in2: { link: '.' } })
  t.equal(await codeOf(aar.extractArchive(bytes, limited, { limits: { entries: 5 } })), 'AAR_LIMIT_EXCEEDED')
  t.notOk('in' in contents(limited))
})

t.test('the command recovers what it lists, and says how much', async t => {
  const bytes = aar.compressSync(plain, { blockSize: 1 << 22 })
  const root = scratch(t, { 'x.aar': bytes.subarray(0, bytes.length * 0.9) })
  const run = commandIn(root)
  const { status, stderr } = run('extract x.aar -d out')
  const count = Object.keys(contents(join(root, 'out'))).length
  t.match(
    { status, stderr },
    { status: 1, stderr: new RegExp(`^aar: The input ends .*; recovered ${count} entries\\n$`) },
  )
  t.equal(run('list x.aar').lines.length, count + 1, 'the last entry that is listed is incomplete')
  t.ok(plain.subarray(0, plain.length * 0.7).equals(run('decompress x.aar').bytes.subarray(0, plain.length * 0.7)))
  t.same(fs.readdirSync(root), ['out', 'x.aar'])
})

t.test('through a manifest, the entries before the damage are read too', async t => {
  const source = scratch(
    t,
    Object.fromEntries(
      Array.from({ length: 30 }, (_, index) => [`${10 + index}`, text.slice(index * 9000).slice(0, 9000)]),
    ),
  )
  for (const options of [
    { blockSize: 1 << 14 },
    { key, segmentSize: 1 << 14, padding: 'none' },
    { algorithm: 'none' },
  ]) {
    const [output, manifest] = ['archive', 'manifest'].map(name => join(scratch(t), name))
    await aar.createArchive(source, output, { ...options, manifest })
    const bytes = fs.readFileSync(output)
    const [truncated, reading] = [bytes.subarray(0, bytes.length * 0.9), { key: options.key, manifest }]
    const { error, tree } = await recover(truncated, reading, 0)
    t.match(error.code, DAMAGE)
    t.ok(
      Object.keys(tree).length >= 24 && Object.entries(tree).every(([path, data]) => data === contents(source)[path]),
    )
    t.equal(await (await aar.readEntry(truncated, '10', reading)).text(), text.slice(0, 9000))
  }
})
