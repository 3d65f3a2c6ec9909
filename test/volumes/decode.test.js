import fs from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { crc32 } from 'node:zlib'
import t from 'tap'
import * as aar from '#lib/index.js'
import { walk } from '#lib/volumes/walk.js'
import { readFork } from '#lib/volumes/disk.js'
import { openSource } from '#lib/streams/random-access.js'
import { FilterCaller } from '#lib/records/filter.js'
import { StageContext } from '#lib/streams/context.js'
import { toAsync } from '#lib/streams/steps.js'
import { buildApfs } from '../support/apfs.js'
import { collect, noise, prose } from '../support/data.js'
import { dmgOf } from '../support/dmg.js'
import { buildHfs } from '../support/hfs.js'
import { codeOf, failureOf, gather } from '../support/streams.js'
import { contents, scratch, systemError } from '../support/tree.js'
import { compressed, maps } from '../support/volumes.js'

const pathsIn = async (input, options) => (await aar.listArchive(input, options)).map(({ path }) => path)
const volume = name => buildHfs([{ path: 'file', data: name }], { name })
const fat = Buffer.from('\xeb\x3c\x90'.padEnd(54) + 'FAT16'.padEnd(4096 - 54, '\0'), 'latin1')

for (const [map, build] of Object.entries(maps)) {
  t.test(`several volumes in ${map}`, async t => {
    const [disk, warnings] = [build([volume('One'), fat, volume('Two'), volume('Two')]), []]
    const paths = await pathsIn(disk, { onWarning: ({ message }) => warnings.push(message) })
    t.same(paths, ['One', 'One/file', 'Two', 'Two/file', 'Two 2', 'Two 2/file'])
    t.match(warnings, [/FAT/])
    for (const [wanted, text] of [
      ['One', 'One'],
      [1, 'Two'],
      ['0', 'One'],
    ])
      t.equal(await (await aar.readEntry(disk, 'file', { volume: wanted })).text(), text)
    for (const wanted of ['Two', 'Three', 3, -1])
      t.equal(await codeOf(pathsIn(disk, { volume: wanted })), 'AAR_INVALID_ARGUMENT')
    t.match(await gather(aar.inspect(disk)), [{ kind: 'disk', map, otherFileSystems: ['FAT'] }])
  })
}

t.test('what is refused', async t => {
  const overlapping = maps
    .MBR([volume('a'), volume('b')])
    .fill(0, 446 + 16 + 9, 446 + 16 + 12)
    .fill(65, 446 + 16 + 8, 446 + 16 + 9)
  const iso = Buffer.alloc(64 * 1024).fill('CD001', 32_769, 32_774)
  const hugeGpt = maps.GPT([volume('a')])
  const gptHeader = hugeGpt.subarray(512, 604).fill(0, 16, 20)
  gptHeader.writeUInt32LE(1025, 80)
  gptHeader.writeUInt32LE(crc32(gptHeader), 16)
  const cases = [
    [fat, 'AAR_UNSUPPORTED', /FAT/],
    [dmgOf(iso), 'AAR_UNSUPPORTED', /ISO 9660/],
    [dmgOf(noise(4096)), 'AAR_UNKNOWN_FORMAT', /no HFS\+ or APFS/],
    [Buffer.concat([Buffer.from('sprs'), noise(5000)]), 'AAR_UNSUPPORTED', /sparse/],
    [overlapping, 'AAR_CORRUPT', /overlaps/],
    [maps.GPT([volume('a')]).fill(7, 1100, 1101), 'AAR_CORRUPT', /checksum/],
    [maps.GPT([volume('a')]).fill(7, 540, 541), 'AAR_CORRUPT', /header does not match its checksum/],
    [hugeGpt, 'AAR_CORRUPT', /1025 entries of 128 bytes/],
    [maps.APM([volume('a'), volume('b')]).fill(0, 1024, 1026), 'AAR_CORRUPT', /entry 2 of 2 is invalid/],
    [buildHfs([{ path: '..' }]), 'AAR_UNSAFE_PATH', /\.\./],
  ]
  for (const [input, code, message] of cases) t.match(await failureOf(pathsIn(input)), { code, message })
  const image = dmgOf(volume('a'))
  for (const decode of [aar.decompress, aar.decompressSync])
    t.match(await failureOf(() => decode(image, { allowTrailingBytes: true })), { message: /disk image/ })
})

t.test('cycles, and directory links that multiply', async t => {
  const context = new StageContext({})
  const count = node =>
    collect(
      (async function* () {
        for await (const { path } of toAsync(walk({ path: '', node }, new FilterCaller({}, context), context)))
          if (path === 'a') yield Buffer.of(1)
      })(),
    )
  const loop = { children: [] }
  loop.children.push({ name: 'a', node: loop })
  t.equal(await codeOf(count(loop)), 'AAR_CORRUPT')
  const doubled = levels =>
    Array.from({ length: levels }).reduce(node => ({ children: ['a', 'b'].map(name => ({ name, node })) }), {})
  t.equal((await count(doubled(3))).length, 1)
  t.equal(await codeOf(count(doubled(40))), 'AAR_LIMIT_EXCEEDED')
})

t.test('every type of decmpfs', async t => {
  const dataOf = type => prose(type % 2 ? 2000 : 150_000, type)
  const types = [1, 3, 4, 7, 8, 9, 10, 11, 12, 13, 14]
  const out = scratch(t)
  await aar.extractArchive(buildHfs(types.map(type => compressed(`${type}`, type, dataOf(type)))), out)
  for (const type of types) t.ok(dataOf(type).equals(fs.readFileSync(join(out, `${type}`))), `type ${type}`)
})

t.test('a file that cannot be decoded fails alone, and is never returned as empty or as zeros', async t => {
  const damaged = compressed('bad', 12, prose(150_000))
  damaged.xattrs['com.apple.ResourceFork'].fill(0, 20, 40)
  for (const [file, code] of [
    [compressed('bad', 5, prose(100)), 'AAR_UNSUPPORTED'],
    [damaged, 'AAR_CORRUPT'],
  ]) {
    const disk = buildHfs([file, { path: 'good', data: 'text' }, { path: 'link', type: 'symlink', data: 'good' }])
    const out = scratch(t)
    t.match(await failureOf(aar.extractArchive(disk, out)), { code, path: 'bad' })
    t.same(contents(out), { good: 'text', link: { link: 'good' } })
    const readers = [
      aar.testArchive(disk),
      aar.readEntry(disk, 'bad'),
      aar.convertArchive(disk, join(out, 'x')),
      gather(aar.createVolumeStream(disk)),
    ]
    t.same(await Promise.all(readers.map(codeOf)), Array(4).fill(code))
    t.equal((await pathsIn(disk)).length, 4)
  }
})

t.test('an invalid decmpfs attribute or chunk table is reported', async t => {
  const edited = (type, name, edit) => {
    const file = compressed('bad', type, prose(100))
    edit(file.xattrs[`com.apple.${name}`])
    return file
  }
  const withSize = (type, size) => edited(type, 'decmpfs', bytes => bytes.writeUInt32LE(size, 8))
  for (const [file, message] of [
    [{ path: 'bad', flags: 0x20 }, /no valid attribute/],
    [edited(11, 'decmpfs', bytes => bytes.write('none')), /no valid attribute/],
    [withSize(1, 101), /cannot hold 101 bytes/],
    [withSize(11, 2 ** 25 + 1), /cannot hold 33554433 bytes/],
    [withSize(9, 101), /does not decode to 101 bytes/],
    [edited(12, 'ResourceFork', bytes => bytes.writeUInt32LE(9999, 4)), /invalid offset \(8\) or length \(9991\)/],
  ]) {
    t.match(await failureOf(aar.testArchive(buildHfs([file]), { onWarning() {} })), { code: 'AAR_CORRUPT', message })
  }
})

t.test('a link that leads out is skipped with a warning', async t => {
  const [out, warnings] = [scratch(t), []]
  const disk = buildHfs([
    { path: 'Applications', type: 'symlink', data: '/Applications' },
    { path: 'a', data: 'a' },
  ])
  await pipeline(
    aar.createVolumeStream(disk),
    aar.createExtractStream(out, { onWarning: ({ path }) => warnings.push(path) }),
  )
  t.same([contents(out), warnings], [{ a: 'a' }, ['Applications']])
})

t.test('listing reads only metadata, extraction reads each chunk about once, and a test reads all', async t => {
  const files = Array.from({ length: 48 }, (_, index) => ({
    path: `${(index * 29) % 48}`,
    data: noise(250_000, index),
  }))
  const image = dmgOf(buildHfs(files), 'lzfse', 1 << 16)
  let count = 0
  const source = {
    size: image.length,
    read: (offset, length) => ((count += length), image.subarray(offset, offset + length)),
  }
  const shareOf = async work => ((count = 0), await work, count / image.length)
  t.ok((await shareOf(aar.listArchive(source))) < 0.1)
  t.ok((await shareOf(aar.readEntry(source, '7'))) < 0.15)
  t.ok((await shareOf(aar.extractArchive(source, scratch(t)))) < 1.1)
  image[image.length >> 1] ^= 1
  for (const read of [aar.testArchive(source), aar.extractArchive(source, scratch(t))].map(codeOf))
    t.equal(await read, 'AAR_CORRUPT')
})

t.test('the second name of a file that cannot be decoded is not given filler', async t => {
  const disk = buildHfs([compressed('a', 5, prose(100)), { path: 'b', sameFileAs: 'a' }])
  const out = scratch(t)
  t.equal(await codeOf(aar.readEntry(disk, 'b')), 'AAR_UNSUPPORTED')
  t.equal(await codeOf(aar.extractArchive(disk, out, { include: 'b' })), 'AAR_UNSUPPORTED')
  t.same(contents(out), {})
})

t.test('a volume that cannot be read does not affect the others', async t => {
  const [disk, out] = [
    maps.MBR([
      Buffer.concat([buildApfs([{}]).subarray(0, 4096), Buffer.alloc(8192)]).fill(7, 100, 101),
      volume('Good'),
    ]),
    scratch(t),
  ]
  t.match(await failureOf(aar.extractArchive(disk, out)), { code: 'AAR_CORRUPT', message: /^Volume 0/ })
  t.equal(fs.readFileSync(join(out, 'Good/file'), 'utf8'), 'Good')
  t.same(await pathsIn(disk, { volume: 'Good' }), ['', 'file'])
  t.match(await gather(aar.inspect(disk)), [{ volumes: [{ problem: /damaged/ }, { name: 'Good' }] }])
})

t.test('errors identify a disk image, even when it is truncated or cannot seek', async t => {
  const image = dmgOf(volume('a'), 'lzfse', 4096)
  const streamOf = bytes => Readable.from([bytes])
  t.match(await failureOf(pathsIn(image.subarray(0, -600))), { code: 'AAR_TRUNCATED', message: /disk image/ })
  t.match(await failureOf(pathsIn(Buffer.alloc(64 * 1024).fill('CD001', 32_769, 32_774))), { message: /ISO 9660/ })
  const out = scratch(t)
  const job = aar.decompressFile(streamOf(image), join(out, 'x'), { allowTrailingBytes: true })
  t.match(await failureOf(job), { message: /disk image/ })
  t.same(contents(out), {})
})

t.test('a fork that runs past the end of the disk is truncated', async t => {
  const fork = { size: 8, extents: [{ offset: 4, length: 8 }] }
  t.match(await failureOf(readFork(await openSource(Buffer.alloc(10)), fork)), {
    code: 'AAR_TRUNCATED',
    message: 'The input ends inside the disk',
    offset: 10,
  })
})

t.test('a read error at any point fails the listing, and never passes for an unreadable volume', async t => {
  const disk = maps.GPT([volume('One'), volume('Two')])
  const failure = systemError('EIO', 'read')
  let reads = 0
  const failingAt = failing => {
    let count = 0
    const read = (offset, length) => {
      if (count++ === failing) throw failure
      reads = Math.max(reads, count)
      return disk.subarray(offset, offset + length)
    }
    return { size: disk.length, read }
  }
  await gather(aar.inspect(failingAt(-1)))
  t.ok(reads > 2)
  for (let index = 0; index < reads; index++)
    t.equal(await failureOf(gather(aar.inspect(failingAt(index)))), failure, `read ${index}`)
})

t.test('a file with a huge hole is listed, but its data is refused', async t => {
  const [disk, out] = [buildApfs([{ entries: [{ path: 'a', holeSize: 2 ** 40 }] }]), scratch(t, { a: 'old' })]
  t.same(await pathsIn(disk), ['', 'a'])
  t.match(await failureOf(aar.extractArchive(disk, out)), {
    code: 'AAR_LIMIT_EXCEEDED',
    message: 'The size of the holes in a',
  })
  t.strictSame(contents(out), { a: 'old' })
})
