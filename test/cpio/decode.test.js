import fs from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import * as aar from 'aar-stream'
import { noise } from '../support/data.js'
import { appleDouble, cpio, pkg } from '../support/packages.js'
import { codeOf, failureOf, gather } from '../support/streams.js'
import { contents, needsXattrs, scratch, xattr } from '../support/tree.js'

const MiB = 2 ** 20
const names = (...datas) => datas.map((data, index) => ({ name: 'abc'[index], data, ino: 7, nlink: datas.length }))

async function extracted(t, input, options) {
  const out = scratch(t)
  await aar.extractArchive(input, out, options)
  return out
}

const writers = {
  'under every name': names('data', 'data', 'data'),
  'under the first': names('data', '', ''),
  'under the last': names('', '', 'data'),
  'with filler': names('data', 'NULLcanary and so on', 'NULL'),
  'with other filler': names('data', 'xxxx', 'x'),
  'with no data at all': names('', '', ''),
}

for (const [writer, members] of Object.entries(writers)) {
  t.test(`hard links, ${writer}`, async t => {
    const data = members.some(({ data }) => data) ? 'data' : ''
    const out = await extracted(t, cpio(members))
    t.same([contents(out), fs.statSync(join(out, 'a')).nlink], [{ a: data, b: data, c: data }, 3])
    const filter = { convertExclude: ({ path }) => (path === 'b' ? 'ok' : 'skip') }
    t.same(contents(await extracted(t, cpio(members), { filter })), { b: data }, 'one name alone')
  })
}

t.test('a reused inode number does not create a hard link', async t => {
  const members = [
    ...names('one', ''),
    { name: 'c', data: 'two', ino: 7, nlink: 2 },
    { name: 'd', data: 'three', ino: 7, nlink: 2, mtime: 5 },
    { name: 'e', ino: 8, nlink: 2 },
  ]
  t.same(contents(await extracted(t, cpio(members))), { a: 'one', b: 'one', c: 'two', d: 'three', e: '' })
})

t.test('the data of a dropped name is kept, also beyond memory', async t => {
  const [first, second] = [noise(9 * MiB), noise(100_001)]
  const members = [
    ...names(first, ''),
    ...[second, ''].map((data, index) => ({ name: 'de'[index], data, ino: 8, nlink: 2 })),
  ]
  const input = cpio([members[0], members[2], members[3], members[1]])
  const out = await extracted(t, input, {
    filter: { convertExclude: ({ path }) => ('be'.includes(path) ? 'ok' : 'skip') },
  })
  t.ok(first.equals(fs.readFileSync(join(out, 'b'))) && second.equals(fs.readFileSync(join(out, 'e'))))
})

t.test('segments are joined only in a segmented payload', async t => {
  const parts = [noise(9 * MiB, 1), noise(9 * MiB, 2), noise(10)]
  const members = [...parts.map(data => ({ name: './large', data })), { name: './next', data: 'next' }]
  const joined = await extracted(t, pkg(members, 'LargeSegmentedPayload'))
  t.ok(Buffer.concat(parts).equals(fs.readFileSync(join(joined, 'LargeSegmentedPayload/large'))))
  t.equal(fs.readFileSync(join(joined, 'LargeSegmentedPayload/next'), 'utf8'), 'next')
  t.ok(parts[2].equals(fs.readFileSync(join(await extracted(t, cpio(members)), 'large'))))
})

t.test('AppleDouble members apply to owners that were emitted long before', needsXattrs(), async t => {
  const double = name => ({ name, data: appleDouble({ owner: name }) })
  const many = Array.from({ length: 600 }, (_, index) => ({ name: `d/${index}` }))
  const members = [
    double('._early'),
    { name: 'd', type: 'directory' },
    { name: 'd/large', data: Buffer.alloc(9 * MiB), mode: 0o100444 },
    double('d/._large'),
  ]
  const input = cpio([...members, ...many, double('d/._0'), double('._d'), { name: 'early' }, double('._orphan')])
  const out = await extracted(t, input)
  for (const [path, name] of Object.entries({ early: '._early', d: '._d', 'd/large': 'd/._large', 'd/0': 'd/._0' })) {
    t.equal(String(xattr().getAttributeSync(join(out, path), 'user.owner')), name)
  }
  t.same([fs.readdirSync(out), fs.readdirSync(join(out, 'd')).length], [['._orphan', 'd', 'early'], 601])
  t.match(fs.statSync(join(out, 'd/large')), { size: 9 * MiB, mode: 0o100444, mtimeMs: 1e12 })
  t.equal((await aar.listArchive(input)).length, 604, 'each is listed once')
})

t.test('a damaged attribute is a warning, and the others are kept', async t => {
  const warnings = []
  const input = cpio([
    { name: 'a', data: 'text' },
    { name: '._a', data: appleDouble({ one: '1', two: '22' }).subarray(0, -1) },
  ])
  const entry = await aar.readEntry(input, 'a', { onWarning: ({ path }) => warnings.push(path) })
  t.same([await entry.text(), [...(await entry.xattrs()).keys()], warnings], ['text', ['one'], ['a']])
})

t.test('the trailer, and what follows it', async t => {
  const input = cpio([{ name: 'a', data: 'text' }])
  const codes = new Set()
  for (let length = 1; length < input.length; length++)
    codes.add(await codeOf(gather(input.subarray(0, length), aar.createDecodeStream())))
  t.same([...codes], ['AAR_TRUNCATED'])
  t.equal((await aar.listArchive(Buffer.concat([input, Buffer.alloc(300), input]))).length, 2)
  const trailing = Buffer.concat([input, Buffer.from('more')])
  t.match(await failureOf(aar.listArchive(trailing)), { code: 'AAR_CORRUPT', message: /allowTrailingBytes/ })
  t.equal((await aar.listArchive(trailing, { allowTrailingBytes: true })).length, 1)
  t.equal(await codeOf(aar.listArchive(Buffer.from(input).fill('9', 20, 21))), 'AAR_CORRUPT')
})

t.test(
  'an AppleDouble member is not a hard link, and may belong to a directory that is only implied',
  needsXattrs(),
  async t => {
    const double = name => ({ name, data: appleDouble({ owner: name }), ino: 7, nlink: 3 })
    const out = await extracted(t, pkg([double('._.'), { name: 'd/e/f' }, double('._d'), ...names('data', '', '')]))
    t.same(contents(join(out, 'Payload')), { a: 'data', b: 'data', c: 'data', d: null, 'd/e': null, 'd/e/f': '' })
    for (const [path, name] of [
      ['', '._.'],
      ['d', '._d'],
    ])
      t.equal(String(xattr().getAttributeSync(join(out, 'Payload', path), 'user.owner')), name)
  },
)
