import { gunzipSync } from 'node:zlib'
import t from 'tap'
import { apfs } from '#lib/volumes/apfs/index.js'
import {
  bytesOf,
  contentsOf,
  manyEntries,
  nodesUnder,
  rootOf,
  sampleEntries,
  volumesOf,
} from '../support/apfs-reading.js'
import { buildApfs } from '../support/apfs.js'
import { noise, sha256 } from '../support/data.js'
import { manifest, needsFixtures, readFixture } from '../support/fixtures.js'

const TYPES = { 0o04: 'directory', 0o10: 'file', 0o12: 'symlink' }
const COMPRESSED = 0x20

const digestOf = bytes => ({ size: bytes.length, sha256: sha256(bytes) })

/** A node as the manifest lists it. Of a compressed file, this layer knows only the header. */
function describe(path, { mode, mtime, flags, data, attributes }, disk) {
  const type = TYPES[mode >> 12]
  const row = { path, type, mode: (mode & 0o7777).toString(8).padStart(4, '0'), mtime: Number(mtime.seconds) }
  if (flags & COMPRESSED) {
    const header = bytesOf(attributes.get('com.apple.decmpfs'), disk)
    return { ...row, decmpfs: header.readUInt32LE(4), size: header.readUInt32LE(8) }
  }
  if (type === 'file') Object.assign(row, digestOf(bytesOf(data, disk)))
  if (type === 'symlink') row.target = bytesOf(data, disk).toString()
  for (const [name, fork] of attributes ?? []) (row.attributes ??= {})[name] = digestOf(bytesOf(fork, disk))
  return row
}

for (const file of ['apfs-no-map.img.gz', 'apfs-sparse-decmpfs.img.gz', 'apfs-encrypted-volume.img.gz']) {
  t.test(file, needsFixtures(), async t => {
    const { volumeName, encryptedVolume, entries } = manifest('volumes').find(row => row.file === file)
    const disk = gunzipSync(readFixture('volumes', file))
    t.ok(apfs.recognises(disk.subarray(0, 2048)))
    const [volume, ...others] = await volumesOf(disk)
    t.strictSame([volume.name, others], [volumeName, []])
    if (encryptedVolume) return t.rejects(volume.readTree(), { code: 'AAR_UNSUPPORTED', message: /"Enc" is encrypted/ })
    for (const entry of entries) {
      delete entry.housekeeping
      if (entry.decmpfs) delete entry.sha256
    }
    const found = [...nodesUnder(await volume.readTree())].map(([path, node]) => describe(path, node, disk))
    t.strictSame(
      found.sort((left, right) => (left.path < right.path ? -1 : 1)),
      entries,
    )
  })
}

t.test('other bytes are not recognised', async t => {
  for (const length of [0, 34, 2048]) t.notOk(apfs.recognises(Buffer.alloc(length)))
})

const sparse = Buffer.concat([Buffer.alloc(4096), noise(4096), Buffer.alloc(8192), noise(4096), Buffer.alloc(5000)])
const entries = [...sampleEntries, { path: 'sparse', data: sparse }, ...manyEntries(4)]

const layouts = {
  'one node for each tree': {},
  'deep trees and maps, stored backwards': { recordsPerNode: 3, reversed: true, blocksPerExtent: 1 },
  'other versions of each object': { oldVersions: true, newerVersions: true, recordsPerNode: 5, reversed: true },
  'plain keys': { plainKeys: true },
  'holes at block 0': { holes: 'marked' },
  'holes with no extent': { holes: 'missing' },
  'clones that share only blocks': { clones: 'blocks' },
  'a stale block 0': { staleBlockZero: true },
  'a shortened container': { missingBlocks: 1000 },
  'blocks of 16 KiB': { blockSize: 16384 },
  'inode numbers above 2^32': { firstInode: 2n ** 32n - 5n },
  'inode numbers around 2^53': { firstInode: 2n ** 53n - 5n },
  'inode numbers of a system volume': { firstInode: 0x0fffffff00000010n },
}

for (const [title, options] of Object.entries(layouts)) {
  t.test(title, async t => {
    for (const sealed of [false, true]) {
      const disk = buildApfs([{ entries, sealed }], options)
      const nodes = nodesUnder(await rootOf(disk))
      const found = entries.map(({ path }) => {
        const { data = Buffer.alloc(0), attributes = [] } = nodes.get(path)
        return [
          sha256(bytesOf(data, disk)),
          ...[...attributes].map(([name, fork]) => name + sha256(bytesOf(fork, disk))).sort(),
        ]
      })
      const expected = entries.map(entry => [
        sha256(contentsOf(entry, entries)),
        ...Object.entries(entry.xattrs ?? {})
          .map(([name, value]) => name + sha256(value))
          .sort(),
      ])
      t.equal(found.join('\n'), expected.join('\n'), sealed ? 'sealed' : 'not sealed')
      const [tool, link, clone] = ['bin/tool', 'bin/link', 'clone'].map(path => nodes.get(path))
      t.ok(link === tool && clone !== tool, 'a hard link shares the node, and a clone does not')
    }
  })
}

t.test('the fields of an inode', async t => {
  const file = { path: 'file', mode: 0o4711, uid: 7, gid: 2 ** 32 - 2, flags: 0x8020 }
  const times = { mtime: 1_700_000_000_123_456_789n, birthtime: -1n }
  const others = [
    { path: 'null', type: 'device', device: 0x3000002 },
    { path: 'long', type: 'symlink', data: 'x'.repeat(4000) },
    { path: 'folder', type: 'directory' },
  ]
  const disk = buildApfs([{ entries: [{ ...file, ...times }, ...others] }])
  const nodes = nodesUnder(await rootOf(disk))
  t.hasStrict(nodes.get('file'), { mode: 0o104711, uid: 7, gid: 2 ** 32 - 2, flags: 0x8020 })
  t.strictSame(nodes.get('file').mtime, { seconds: 1_700_000_000n, nanoseconds: 123_456_789 })
  t.strictSame(nodes.get('file').birthtime, { seconds: -1n, nanoseconds: 999_999_999 })
  t.equal(nodes.get('null').device, 0x3000002)
  t.equal(bytesOf(nodes.get('long').data, disk).toString(), 'x'.repeat(4000), 'a target in a stream')
  t.strictSame(nodes.get('folder').children, [])
})

t.test('several volumes, of which one is encrypted', async t => {
  const volume = (name, rest) => ({ name, entries: [{ path: 'file', data: name }], ...rest })
  const disk = buildApfs([volume('Système', { sealed: true }), volume('Secret', { encrypted: true }), volume('Data')])
  const [system, secret, data] = await volumesOf(disk)
  t.strictSame([system.name, secret.name, data.name], ['Système', 'Secret', 'Data'])
  for (const volume of [system, data]) {
    t.equal(bytesOf(nodesUnder(await volume.readTree()).get('file').data, disk).toString(), volume.name)
  }
  await t.rejects(secret.readTree(), { code: 'AAR_UNSUPPORTED', message: /"Secret" is encrypted/ })
})

t.test('only metadata is read, in few reads, and no view of it is kept', async t => {
  const disk = buildApfs([{ entries: [...manyEntries(400), ...sampleEntries] }])
  const reads = []
  const read = (offset, length) => (reads.push({ offset, length }), disk.subarray(offset, offset + length))
  const nodes = nodesUnder(await rootOf({ size: disk.length, read }))
  const extents = [...nodes.values()].flatMap(({ data }) => data?.extents ?? [])
  const isRead = extent =>
    reads.some(({ offset, length }) => extent.offset >= offset && extent.offset < offset + length)
  t.equal(extents.length, 404)
  t.strictSame(extents.filter(isRead), [])
  t.ok(reads.length < 20, `${reads.length} reads`)
  t.ok(nodes.get('symlink').data.buffer !== disk.buffer)
})

t.test('limits', async t => {
  const links = Array.from({ length: 30 }, (_, index) => ({ path: `link ${index}`, sameFileAs: 'empty' }))
  for (const entries of [manyEntries(40), [{ path: 'empty' }, ...links]]) {
    const disk = buildApfs([{ entries }])
    const { size } = nodesUnder(await rootOf(disk))
    await t.resolves(rootOf(disk, { limits: { entries: size } }))
    await t.rejects(rootOf(disk, { limits: { entries: size - 1 } }), { code: 'AAR_LIMIT_EXCEEDED' })
  }
  const disk = buildApfs([{ entries: [{ path: 'link', type: 'symlink', data: 'target', xattrs: { a: '', z: '' } }] }])
  await t.resolves(rootOf(disk, { limits: { attributeCount: 2 } }))
  await t.rejects(rootOf(disk, { limits: { attributeCount: 1 } }), { message: /limits.attributeCount/ })
  await t.rejects(rootOf(disk, { limits: { tableSize: 4096 } }), { message: /limits.tableSize/ })
})
