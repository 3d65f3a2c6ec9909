import t from 'tap'
import { createDmgStream, readDmgInfo } from 'aar-stream'
import { collect, sha256 } from '../support/data.js'
import { fixturePath, manifest, needsFixtures } from '../support/fixtures.js'

const kinds = { 0: 'zeros', 1: 'raw', 2: 'unused' }
Object.assign(kinds, { 0x80000004: 'adc', 0x80000005: 'zlib', 0x80000006: 'bzip2' })
Object.assign(kinds, { 0x80000007: 'lzfse', 0x80000008: 'lzma' })

t.test("every image gives its manifest's disk and kinds of chunk", needsFixtures(), async t => {
  const images = manifest('codecs').filter(({ format }) => format === 'dmg')
  const seen = new Set()
  for (const { file, decodedSize, decodedSha256, features } of images) {
    const path = fixturePath('codecs', file)
    t.equal(sha256(await collect(createDmgStream(path))), decodedSha256, file)

    const { size, partitions } = await readDmgInfo(path)
    const expected = Object.keys(features).flatMap(type => kinds[Number(type)] ?? [])
    t.equal(size, decodedSize)
    t.same([...new Set(partitions.flatMap(({ chunkKinds }) => chunkKinds))].sort(), expected.sort())
    for (const kind of expected) seen.add(kind)
  }
  t.equal(seen.size, 8, 'the images have every kind between them')
})

t.test("the partitions of an image from Apple's hdiutil", needsFixtures(), async t => {
  const path = fixturePath('codecs', 'dmg/hfsplus-lzfse.dmg')
  const { partitions } = await readDmgInfo(path)
  t.equal(partitions.length, 8)
  t.match(partitions[3], { index: 3, name: /^\(Apple_Free : 3\)$/, chunkKinds: ['unused'] })
  t.match(partitions[4], { index: 4, name: 'disk image (Apple_HFS : 4)', offset: 40 * 512 })
  const volume = await collect(createDmgStream(path, { partition: 4 }))
  t.equal(volume.length, partitions[4].size)
  t.equal(volume.toString('latin1', 1024, 1026), 'H+', 'it is an HFS+ volume')
})
