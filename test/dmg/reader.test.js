import t from 'tap'
import { createDmgStream, readDmgInfo } from '#lib/index.js'
import { openImageRanges } from '#lib/dmg/reader.js'
import { isPooled } from '#lib/parallel/buffers.js'
import { isPoolOpen } from '#lib/parallel/pool.js'
import { StageContext } from '#lib/streams/context.js'
import { openSource } from '#lib/streams/random-access.js'
import { collect, mixed, noise, sha256 } from '../support/data.js'
import { buildDmg, diskOf, samplePartitions, withStored } from '../support/dmg.js'
import { needsFixtures, readFixture } from '../support/fixtures.js'
import { codeOf, failureOf } from '../support/streams.js'

const MiB = 2 ** 20
const partitions = withStored(samplePartitions(mixed))
const disk = diskOf(partitions)

/** `fetched` lists the offset and length of each read after the tables. */
async function open(image, context = new StageContext({})) {
  const fetched = []
  const read = (offset, length) => (fetched.push([offset, length]), image.subarray(offset, offset + length))
  const reader = await openImageRanges(await openSource({ size: image.length, read }), context)
  fetched.length = 0
  return { reader, fetched }
}

const chunks = Array.from({ length: 40 }, (_, index) => ({ kind: 'zlib', data: Buffer.alloc(MiB, index) }))
const large = buildDmg([{ chunks }])

t.test('any range can be read, including concurrently', async t => {
  const { reader } = await open(buildDmg(partitions, { backwards: true }))
  const ranges = [0, 1, 1023, 1024, 2500, 4000, 8191, 8192, 9000].flatMap(at => [0, 1, 1024, 9000].map(n => [at, n]))
  const found = await Promise.all(ranges.map(range => reader.read(...range)))
  t.ok(ranges.every(([offset, length], index) => found[index].equals(disk.subarray(offset, offset + length))))
  t.equal(reader.size, disk.length)
  t.strictSame(await reader.verify(), { isCovered: true })
  t.notOk(isPoolOpen(), 'a short job starts no worker')
})

t.test('scattered reads decode only their own chunks', async t => {
  const { reader, fetched } = await open(large)
  for (const index of [30, 2, 17, 2, 9, 10, 30]) await reader.read(index * MiB + 5, 4096)
  t.equal(fetched.length, 5)
  t.notOk(isPoolOpen())
})

t.test('sequential reads decode ahead, each chunk once, in a bounded cache', async t => {
  const { reader, fetched } = await open(large)
  const views = []
  for (let index = 0; index < 40; index++) {
    views.push(await reader.read(index * MiB, MiB))
    if (index === 10) t.ok(fetched.length > 11)
  }
  t.strictSame(await reader.verify(), { isCovered: true })
  t.equal(fetched.length, 40)
  t.ok(views.every((view, index) => view.equals(chunks[index].data) && !isPooled(view)))
  await reader.read(0, 1)
  t.equal(fetched.length, 41)
})

t.test('the read that completes a partition finds a wrong checksum', async t => {
  const image = buildDmg(partitions)
  image[0] ^= 1
  const { reader } = await open(image)
  await reader.read(1024, 1)
  t.match(await failureOf(reader.read(0, 1)), { code: 'AAR_CORRUPT', message: /partition 0/ })
  t.equal(await codeOf(reader.finish()), 'AAR_CORRUPT')
  t.equal(await codeOf((await open(image)).reader.verify()), 'AAR_CORRUPT')
  const unchecked = await open(buildDmg(partitions, { checksums: false }))
  t.strictSame(await unchecked.reader.verify(), { isCovered: false })
})

t.test('a raw chunk is read in part, and finish completes only what is nearly read', async t => {
  const { reader, fetched } = await open(
    buildDmg([{ chunks: [{ kind: 'raw', data: Buffer.alloc(8 * MiB, noise(999)) }] }]),
  )
  await reader.read(5 * MiB + 1, 10)
  t.strictSame(await reader.finish(), { isCovered: false })
  t.strictSame(fetched, [[5 * MiB, MiB]])
  await reader.read(0, 6 * MiB)
  t.strictSame(await reader.finish(), { isCovered: true })
})

t.test('a damaged chunk that is only read ahead does not fail a read', async t => {
  const [good] = withStored([{ chunks: [{ kind: 'zlib', data: mixed(512) }] }])[0].chunks
  const list = [{ ...good }, { ...good }, { ...good }, { ...good, stored: noise(50) }]
  const { reader } = await open(buildDmg([{ chunks: list }]))
  t.equal((await reader.read(0, 1536)).length, 1536)
  await new Promise(setImmediate)
  t.equal(await codeOf(reader.read(1536, 1)), 'AAR_CORRUPT')
})

t.test('stopping rejects a pending read of the source', async t => {
  const [context, image] = [new StageContext({}), buildDmg(partitions)]
  const source = await openSource(image)
  const read = (offset, length) => (offset === 0 && length > 8 ? new Promise(() => {}) : source.read(offset, length))
  const reading = (await openImageRanges({ ...source, read }, context)).read(0, 1)
  setImmediate(() => context.stop(new Error('stopped')))
  await t.rejects(reading, /stopped/)
})

t.test('tables may be out of order and leave gaps, with or without a size in the trailer', async t => {
  const [map, free, volume] = partitions.map(partition => diskOf([partition]))
  const expected = Buffer.concat([Buffer.alloc(512), volume, Buffer.alloc(512), free, map])
  for (const sectors of [0n, 18n]) {
    const image = buildDmg(partitions, {
      editTable: (bytes, index) => bytes.writeBigUInt64BE([14n, 12n, 1n][index], 8),
      editTrailer: bytes => bytes.writeBigUInt64BE(sectors, 492),
    })
    t.ok((await collect(createDmgStream(image))).equals(expected))
    t.ok((await collect(createDmgStream(image, { partition: 0 }))).equals(map))
    t.ok((await (await open(image)).reader.read(0, MiB)).equals(expected))
    t.equal((await readDmgInfo(image)).size, expected.length)
  }
})

t.test('an image by libdmg-hfsplus gives the disk that 7-Zip does', needsFixtures(), async t => {
  const image = readFixture('reported', 'no-sector-count.dmg')
  const expected = '5209b333bbbaef69311595bbf605599e8c2d67a16b86f5f4727ff04adba7fc37'
  t.equal(sha256(await collect(createDmgStream(image))), expected)
  t.equal(sha256(await (await open(image)).reader.read(0, 2 * MiB)), expected)
})
