import { gunzipSync } from 'node:zlib'
import t from 'tap'
import { createDmgStream } from '#lib/index.js'
import { StageContext } from '#lib/streams/context.js'
import { openSource } from '#lib/streams/random-access.js'
import { findVolumes } from '#lib/volumes/find.js'
import { hfs } from '#lib/volumes/hfs/index.js'
import { collect, noise, sha256 } from '../support/data.js'
import { manifest, needsFixtures, readFixture } from '../support/fixtures.js'
import { forkBytes, nodesBelow, readHfs } from '../support/hfs-reading.js'
import { layouts, sampleEntries } from '../support/hfs-samples.js'
import { buildHfs, HFS_TIME } from '../support/hfs.js'

const TYPES = { 0o04: 'directory', 0o10: 'file', 0o12: 'symlink' }
const [FINDER_INFO, RESOURCE_FORK] = ['com.apple.FinderInfo', 'com.apple.ResourceFork']
const GPT_VOLUME_OFFSET = 40 * 512

const digest = bytes => ({ size: bytes.length, sha256: sha256(bytes) })
const mapValues = (pairs, change) => Object.fromEntries([...pairs].map(([name, value]) => [name, change(value)]))
const nodesOf = async (disk, options) => nodesBelow((await readHfs(disk, options)).root)

/** As a row of the manifest. Of a compressed file, this layer knows only the type and the size. */
function describe(disk, node) {
  const row = {
    type: TYPES[node.mode >> 12],
    mode: (node.mode & 0o7777).toString(8).padStart(4, '0'),
    mtime: Number(node.mtime.seconds),
  }
  if (node.flags & 0x20) {
    const header = forkBytes(disk, node.attributes.get('com.apple.decmpfs'))
    return { ...row, decmpfs: header.readUInt32LE(4), size: header.readUInt32LE(8) }
  }
  if (row.type === 'file') Object.assign(row, digest(forkBytes(disk, node.data)))
  if (row.type === 'symlink') row.target = forkBytes(disk, node.data).toString()
  if (node.attributes) row.attributes = mapValues(node.attributes, fork => digest(forkBytes(disk, fork)))
  return row
}

t.test('real volumes give the entries of their manifest', needsFixtures(), async t => {
  const samples = manifest('volumes').filter(({ file }) => file.startsWith('hfsplus'))
  t.equal(samples.length, 5)
  for (const { file, format, volumeOffset = GPT_VOLUME_OFFSET, volumeName, entries } of samples) {
    const stored = readFixture('volumes', file)
    const disk = (format === 'raw' ? gunzipSync(stored) : await collect(createDmgStream(stored))).subarray(volumeOffset)
    t.ok(hfs.recognises(disk.subarray(0, 2048)), file)
    const { name, root, warnings } = await readHfs(disk)
    t.same(warnings, [])
    if (volumeName) t.equal(name, volumeName)
    const nodes = nodesBelow(root)
    // The manifest leaves out the two files that macOS never read back.
    for (const path of ['type5.bin', 'type13.bin']) nodes.delete(path)
    const expected = entries.map(({ path, ...row }) => {
      for (const field of ['housekeeping', 'hardLink', ...(row.decmpfs ? ['sha256'] : [])]) delete row[field]
      return [path, row]
    })
    const found = mapValues(nodes, node => describe(disk, node))
    t.strictSame(found, Object.fromEntries(expected))
    const files = new Set(entries.map(({ path, hardLink }) => hardLink ?? path))
    t.equal(new Set(nodes.values()).size, files.size, 'hard links, and only they, share a node')
  }
})

t.test('every layout gives the same files', async t => {
  const expected = sampleEntries.map(({ path, data = '', xattrs = {} }) => [
    path,
    { data: sha256(data), ...mapValues(Object.entries(xattrs), sha256) },
  ])
  // Above the limit, inline attributes are read from the disk.
  const cases = [...Object.entries(layouts), ['attributes left on the disk', layouts.wrapper, { tableSize: 0 }]]
  for (const [layout, options, limits] of cases) {
    const disk = buildHfs(sampleEntries, options)
    const hash = fork => sha256(forkBytes(disk, fork))
    const nodes = await nodesOf(disk, { limits })
    const files = [...nodes].filter(([, node]) => !node.children)
    const found = mapValues(files, ({ data, attributes = [] }) => ({
      data: hash(data),
      ...mapValues(attributes, hash),
    }))
    t.strictSame(found, Object.fromEntries(expected), layout)
    t.equal(Buffer.isBuffer(nodes.get('App/café 😀').attributes.get('small')), !limits)
    t.ok(hfs.recognises(disk.subarray(0, 2048)))
  }
})

t.test('owners, flags, times, devices, and a mode that was never set', async t => {
  const owned = { uid: 7, gid: 8, flags: 0x20002 }
  const nodes = await nodesOf(
    buildHfs([
      { path: 'set', ...owned, mode: 0o4711, mtime: -5, birthtime: 2_200_000_000 },
      { path: 'device', mode: 0o20600, special: 0x1000002 },
      { path: 'unset file', ...owned, rawMode: 0, mtime: -2_082_844_800 },
      { path: 'unset folder', type: 'directory', rawMode: 0 },
    ]),
  )
  const times = { mtime: { seconds: -5n }, birthtime: { seconds: 2_200_000_000n } }
  t.hasStrict(nodes.get('set'), { ...owned, ...times, mode: 0o104711, device: undefined })
  t.hasStrict(nodes.get('device'), { mode: 0o20600, device: 0x1000002 })
  t.hasStrict(nodes.get('unset file'), { mode: 0o100755, flags: 0, uid: undefined, gid: undefined, mtime: undefined })
  t.equal(nodes.get('unset folder').mode, 0o40755)
})

t.test('names and attributes are as macOS shows them', async t => {
  const paths = ['.journal', 'A', 'Icon\r', 'a', 'a:b', 'e\u0301', 'x'.repeat(255), 'z\0']
  const disk = buildHfs(
    paths.map(path => ({ path })),
    { caseSensitive: true, name: 'Ünï/code' },
  )
  const { name, root } = await readHfs(disk)
  t.equal(name, 'Ünï:code')
  t.strictSame([...nodesBelow(root).keys()], paths.with(-1, 'z␀'))

  const full = Buffer.alloc(32, 1)
  const shown = Buffer.from(full).fill(0, 16, 24).fill(0, 28)
  const nodes = await nodesOf(
    buildHfs([
      { path: 'file', xattrs: { [FINDER_INFO]: full, 'com.apple.system.Security': 'x', 'a/é': '' } },
      { path: 'link', type: 'symlink', data: '/a:b', xattrs: { [FINDER_INFO]: full } },
      { path: 'nothing', xattrs: { [FINDER_INFO]: Buffer.alloc(32).fill(1, 16, 24), [RESOURCE_FORK]: '' } },
    ]),
  )
  t.strictSame(Object.fromEntries(nodes.get('file').attributes), { [FINDER_INFO]: shown, 'a/é': Buffer.alloc(0) })
  t.strictSame(nodes.get('link').attributes.get(FINDER_INFO), Buffer.from(shown).fill(0, 0, 8))
  t.equal(nodes.get('nothing').attributes, undefined)
})

t.test('hard links share a node, and what only looks like one is a file', async t => {
  const disk = buildHfs([
    { path: 'folder/file', data: 'shared', mode: 0o600, xattrs: { name: 'value' } },
    { path: 'file link', sameFileAs: 'folder/file' },
    { path: 'folder link', sameFileAs: 'folder' },
    { path: 'alias', data: 'alias', xattrs: { [FINDER_INFO]: 'fdrpMACS' } },
    { path: 'copied stub', birthtime: HFS_TIME + 1, xattrs: { [FINDER_INFO]: 'hlnkhfs+' } },
  ])
  const nodes = await nodesOf(disk)
  const paths = ['alias', 'copied stub', 'file link', 'folder', 'folder/file', 'folder link', 'folder link/file']
  t.strictSame([...nodes.keys()], paths)
  t.equal(nodes.get('folder link'), nodes.get('folder'))
  t.equal(nodes.get('file link'), nodes.get('folder/file'))
  t.has(describe(disk, nodes.get('file link')), { mode: '0600', size: 6, attributes: { name: { size: 5 } } })
})

t.test('a journal is hidden, and is a warning unless it is empty', async t => {
  const warningsOf = async disk => (await readHfs(disk)).warnings
  const withoutMagic = disk => disk.fill(0, disk.indexOf('JNLx'), disk.indexOf('JNLx') + 4)
  t.equal((await nodesOf(buildHfs([], { journal: 'empty' }))).size, 0)
  t.same(await warningsOf(buildHfs([], { journal: 'empty' })), [])
  t.same(await warningsOf(withoutMagic(buildHfs([], { journal: 'empty' }))), [])
  const dirty = buildHfs([], { journal: 'dirty', wrapper: true })
  t.match(await warningsOf(dirty), [{ name: 'ArchiveError', code: 'AAR_UNSUPPORTED', message: /is not empty/ }])
  t.match(await warningsOf(withoutMagic(dirty)), [{ message: /cannot be read/ }])
})

t.test('old HFS is recognised, and refused by name once it is read', async t => {
  const disk = buildHfs([], { wrapper: true }).fill(0, 1024 + 124, 1024 + 126)
  t.ok(hfs.recognises(disk.subarray(0, 2048)))
  const [volume] = (await findVolumes(await openSource(disk), new StageContext({}))).volumes
  await t.rejects(volume.readTree(), { code: 'AAR_UNSUPPORTED', message: /Mac OS Standard/ })
  const others = [Buffer.alloc(0), disk.subarray(0, 1030), Buffer.alloc(2048, 'BD'), Buffer.alloc(2048, 'H+')]
  t.same(others.filter(hfs.recognises), [])
})

t.test('only metadata is read, in few pieces even if the leaves are scattered', async t => {
  const entries = Array.from({ length: 3000 }, (_, index) => ({ path: `file${String(index).padStart(4, '0')}` }))
  const disk = buildHfs([{ path: 'a', data: noise(100_000) }, ...entries], { scatteredLeaves: true })
  const offsets = []
  const read = (offset, length) => offsets.push(offset) && disk.subarray(offset, offset + length)
  const nodes = await nodesOf({ size: disk.length, read })
  t.equal([...nodes.keys()].join(), ['a', ...entries.map(({ path }) => path)].join(), 'in the order of the catalog')
  t.ok(offsets.length < 20, `${offsets.length} reads`)
  const [data] = nodes.get('a').data.extents
  t.notOk(offsets.some(offset => offset !== 1024 && offset < data.offset + data.length))
})

t.test('stopping cancels the read', async t => {
  const context = new StageContext({})
  const [volume] = await hfs.volumesOn(await openSource(buildHfs([])), context)
  context.stop(new Error('stopped'))
  await t.rejects(volume.readTree(), { message: 'stopped' })
})

t.test('limits count only visible entries', async t => {
  const entries = [
    { path: 'one', data: noise(9 * 4096), xattrs: { a: '', b: '', [RESOURCE_FORK]: 'x' } },
    { path: 'folder', type: 'directory' },
    { path: 'two', sameFileAs: 'one' },
    { path: 'folder link', sameFileAs: 'folder' },
  ]
  const disk = buildHfs(entries, { journal: 'empty', blocksPerExtent: 1 })
  for (const [name, enough] of Object.entries({ entries: 4, attributeCount: 3, tableSize: 76 })) {
    await t.resolves(readHfs(disk, { limits: { [name]: enough } }))
    const refusal = { code: 'AAR_LIMIT_EXCEEDED', message: new RegExp(`limits.${name}`) }
    await t.rejects(readHfs(disk, { limits: { [name]: enough - 1 } }), refusal)
  }
})

t.test('damage', async t => {
  const valid = buildHfs([
    { path: 'victim', data: 'data', xattrs: { attribute: 'value' } },
    { path: 'target' },
    { path: 'link', sameFileAs: 'target' },
  ])
  const utf16 = name => Buffer.from(name, 'utf16le').swap16()
  const after = name => valid.indexOf(utf16(name)) + 2 * name.length
  const [header, catalogFork] = [1024, 1024 + 272]
  const catalogBlock = valid.readUInt32BE(catalogFork + 16)
  const [catalog, leaf] = [catalogBlock * 4096, (catalogBlock + 1) * 4096]
  const [file, attribute] = [after('victim'), after('attribute')]
  /** Each edit is an offset, a width and a value. */
  const edited = (...edits) => {
    const disk = Buffer.from(valid)
    for (const [offset, width, value] of edits) disk.writeUIntBE(value, offset, width)
    return disk
  }
  const repeatedBlock = [1, catalogBlock, 1].map((value, index) => [catalogFork + 20 + 4 * index, 4, value])
  const cases = [
    [/no HFS\+ volume header/, [header + 2, 2, 9]],
    [/block size is 4097/, [header + 40, 4, 4097]],
    [/extents of the HFS\+ catalog tree overlap/, ...repeatedBlock],
    [/header of the HFS\+ catalog tree/, [catalog + 8, 1, 0]],
    [/node size .* is 0/, [catalog + 32, 2, 0]],
    [/no root folder/, [catalog + 24, 4, 0]],
    [/no root folder/, [after('Test') + 8, 4, 99]],
    [/node 4294967295, which is not a leaf/, [catalog + 24, 4, 0xffffffff]],
    [/node 2, which is not a leaf/, [leaf, 4, 2]],
    [/cycle at node 1/, [leaf, 4, 1]],
    [/do not fit/, [leaf + 10, 2, 0xffff]],
    [/do not fit/, [leaf + 4094, 2, 0xffff]],
    [/do not fit/, [leaf + 14, 2, 0xffff]],
    [/key of 2 bytes/, [leaf + 14, 2, 0]],
    [/name has 200 characters/, [file - 14, 2, 200]],
    [/catalog record has unknown type 9/, [file, 2, 9]],
    [/have the ID 2/, [file + 8, 4, 2]],
    [/mode of a directory/, [file + 42, 2, 0o40755]],
    [/in a volume of/, [file + 88, 4, 0xffffffff]],
    [/hold only 4096/, [file + 92, 4, 4097]],
    [/outside its volume/, [file + 104, 4, 0xffffffff]],
    [/iNode7, which is missing/, [after('link') + 44, 4, 7]],
    [/attribute record has unknown type 64/, [attribute, 4, 0x40]],
    [/expected at least 4294967311/, [attribute + 12, 4, 0xffffffff]],
  ]
  for (const [message, ...edits] of cases) {
    await t.rejects(readHfs(edited(...edits)), { code: 'AAR_CORRUPT', message }, message.source)
  }
  for (const size of [1100, leaf]) await t.rejects(readHfs(valid.subarray(0, size)), { code: 'AAR_TRUNCATED' })
  await t.resolves(readHfs(valid.subarray(0, -8192)), 'a shortened image may hold all that is in use')

  const { warnings } = await readHfs(edited([catalog + 20, 4, 0xffffffff], [file - 18, 4, 99]))
  t.match(warnings, [{ code: 'AAR_CORRUPT', message: /Only 12 of/ }, { message: /folder is missing: 1/ }])
})
