import { deepStrictEqual, notDeepStrictEqual } from 'node:assert'
import { inspect } from 'node:util'
import t from 'tap'
import { createDecodeStream, createEncodeStream, Header } from 'aar-stream'
import { rawEntry, string, uint, letter } from '../support/archive.js'
import { codeOf, failureOf, gather, through } from '../support/streams.js'

const bytesOf = header => through([{ kind: 'header', header }, ...blobsOf(header)], createEncodeStream())
const blobsOf = header =>
  header.blobs.map(({ key, size }) => ({ kind: 'data', header, key, bytes: Buffer.alloc(size) }))
const shape = header => header.fields.map(({ key, width }) => key + (width ?? '')).join(' ')

t.test('a header is written as aa writes it', async t => {
  const header = new Header({
    size: 716,
    mtime: { seconds: 1782416246n, nanoseconds: 872263159 },
    birthtime: { seconds: 1782416246n, nanoseconds: 872167492 },
    fields: [{ key: 'XAT', type: 'blob', value: 46 }],
    flags: 0,
    mode: 0o100644,
    gid: 20,
    uid: 501,
    path: 'Package.swift',
  })
  const expected =
    'AA01\x60\0TYP1FPATP\x0d\0Package.swiftUID2\xf5\x01GID1\x14MOD2\xa4\x01FLG1\0' +
    'CTMT\x76\x83\x3d\x6a\0\0\0\0\x44\x38\xfc\x33MTMT\x76\x83\x3d\x6a\0\0\0\0\xf7\xad\xfd\x33DATA\xcc\x02XATA\x2e\0'
  t.equal((await bytesOf(header)).toString('latin1'), expected + '\0'.repeat(716 + 46))
  t.match(header, { path: 'Package.swift', type: 'file', size: 716, mode: 0o644, uid: 501, gid: 20, flags: 0 })
  t.equal(header.mtime.getTime(), 1782416246872)
})

t.test('every type of field keeps its value', async t => {
  const fields = [
    { key: 'TYP', type: 'uint', value: 77n, width: 1 },
    { key: 'FLA', type: 'flag', value: true },
    { key: 'BIG', type: 'uint', value: 2n ** 64n - 1n, width: 8 },
    { key: 'WID', type: 'uint', value: 1n, width: 4 },
    { key: 'STR', type: 'string', value: Buffer.from([0xff, 0, 0x41]) },
    { key: 'OLD', type: 'time', value: { seconds: -5n, nanoseconds: 999_999_999 }, width: 12 },
    { key: 'SEC', type: 'time', value: { seconds: 2n ** 62n + 1n, nanoseconds: 0 }, width: 8 },
    ...[4, 20, 32, 48, 64].map(size => ({ key: 'HSH', type: 'hash', value: Buffer.alloc(size, size) })),
    { key: 'BLB', type: 'blob', value: 0, width: 8 },
  ]
  const [{ header }] = await gather(await bytesOf(Header.fromFields(fields)), createDecodeStream())
  t.strictSame([...header.fields], fields)
  t.equal(header.get('HSH').value.length, 4, 'of a repeated key, the first counts')
  t.equal(header.get('NO!'), undefined)
})

t.test('widths are the narrowest', async t => {
  const widths = [65_535, 65_536, 2 ** 32 - 1, 2 ** 32].map(size => new Header({ path: 'a', size }).get('DAT').width)
  t.same(widths, [2, 4, 4, 8])
  t.equal(new Header({ path: 'a', size: 5 * 2 ** 30 }).size, 5 * 2 ** 30)
  t.equal(
    shape(new Header({ path: 'a', uid: 255, gid: 256, mtime: new Date(1000), birthtime: new Date(-1) })),
    'TYP1 PAT UID1 GID2 CTM12 MTM8 DAT2',
  )
})

t.test('with() changes only what it is given', async t => {
  const name = Buffer.from([0x63, 0xe9])
  const bytes = rawEntry(
    [letter('TYP', 'F'), uint('ZZZ', 7, 8), string('PAT', name), uint('UID', 1, 4), uint('HLC', 0, 1)],
    'YAA1',
  )
  const [{ header }] = await gather(bytes, createDecodeStream())
  const changed = header.with({ mode: 0o600 })
  t.equal(shape(changed), 'TYP1 ZZZ8 PAT UID4 MOD2 HLC1')
  t.same([changed.pathBytes, changed.path, changed.magic, header.mode], [name, 'c\ufffd', 'YAA1', undefined])
  t.equal(shape(changed.with({ uid: undefined }).without('ZZZ')), 'TYP1 PAT MOD2 HLC1')
})

t.test('it is immutable, comparable and printable', async t => {
  const header = new Header({ path: 'a', size: 1 })
  t.throws(() => (header.path = 'b'), TypeError)
  header.get('PAT').value.fill(0)
  header.pathBytes.fill(0)
  t.equal(header.path, 'a')
  deepStrictEqual(header, new Header({ size: 1, path: 'a' }))
  notDeepStrictEqual(header, header.with({ path: 'b' }))
  t.equal(inspect(header), "Header { path: 'a', type: 'file', size: 1 }")
})

t.test('a spread copy is refused with advice', async t => {
  const copy = { ...new Header({ path: 'a', mode: 0o700 }), path: 'b' }
  const uses = [
    () => new Header(copy),
    () => through([copy], createEncodeStream()),
    () => through([{ kind: 'header', header: copy }], createEncodeStream()),
  ]
  for (const use of uses) t.match(await failureOf(use), { code: 'AAR_INVALID_ARGUMENT', message: /header\.with/ })
})

t.test('invalid arguments are rejected', async t => {
  const inits = [
    undefined,
    {},
    { path: 'a', size: -1 },
    { path: 'a', size: 1.5 },
    { path: 'a', size: 2 ** 49 },
    { path: 'a', type: 'folder' },
    { path: 'a', type: 'symlink' },
    { path: 'a', mtime: new Date(NaN) },
    { path: 'a', mode: '644' },
    { path: 'a', name: 'b' },
    { path: 'a'.repeat(70_000) },
    { path: 'a', fields: [{ key: 'LONG', type: 'flag' }] },
    { path: 'a', fields: [{ key: 'SH2', type: 'hash', value: Buffer.alloc(31) }] },
    { path: 'a', fields: [{ key: 'NUM', type: 'uint', value: 256, width: 1 }] },
    { path: 'a', fields: [{ key: 'NUM', type: 'uint', value: 2n ** 64n }] },
  ]
  for (const init of inits)
    t.equal(await codeOf(() => new Header(init)), 'AAR_INVALID_ARGUMENT', inspect(init).slice(0, 90))
  t.equal(await codeOf(() => Header.fromFields([])), 'AAR_INVALID_ARGUMENT', 'no TYP')
})
