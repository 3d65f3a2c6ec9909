import { PassThrough, Readable } from 'node:stream'
import t from 'tap'
import { createDecodeStream, createEncodeStream, entries, Header } from 'aar-stream'
import { inChunksOf, prose, sha256 } from '../support/data.js'
import { codeOf, failureOf, gather, through } from '../support/streams.js'

async function* described(records) {
  for await (const entry of entries(records)) yield [entry.header.path, entry.header.type, await entry.text()]
}
const roundTrip = (items, options) => gather(items, createEncodeStream(options), createDecodeStream(), described)

t.test('an entry is exactly these bytes', async t => {
  t.equal(
    (await through([{ path: 'é', data: 'hi' }], createEncodeStream())).toString('latin1'),
    'AA01\x19\0TYP1FPATP\x02\0\xc3\xa9DATA\x02\0hi',
  )
})

t.test('data may be a string, bytes, a stream or an iterable', async t => {
  const holders = {
    text: 'héllo',
    bytes: new TextEncoder().encode('héllo'),
    blob: new Blob(['héllo']),
    stream: Readable.from(['hé', Buffer.from('llo')]),
    web: new Blob(['héllo']).stream(),
    list: ['hél', 'lo'],
    lazy: async () => Readable.from(['héllo']),
  }
  const items = [{ path: 'd', type: 'directory' }, { path: 'l', linkTarget: 'd' }, { path: 'empty' }]
  t.same(await roundTrip([...items, ...Object.entries(holders).map(([path, data]) => ({ path, data }))]), [
    ['d', 'directory', ''],
    ['l', 'symlink', ''],
    ['empty', 'file', ''],
    ...Object.keys(holders).map(path => [path, 'file', 'héllo']),
  ])
})

t.test('attributes and access lists go with an entry', async t => {
  const acl = [{ type: 1, flags: 2n, permissions: 2n ** 63n, qualifierType: 'U', qualifier: 'staff' }]
  const bytes = await through(
    [{ path: 'a', data: 'x', xattrs: { b: 'two', a: Buffer.of(0) }, acl }],
    createEncodeStream(),
  )
  const blobs = 'x\x07\0\0\0a\0\0\x09\0\0\0b\0two\x1b\0\0\0\x01\x02\0\0\0\0\0\0\0\0\0\0\0\0\0\0\x80Ustaff'
  t.equal(bytes.toString('latin1').slice(-blobs.length), blobs)
  for await (const entry of entries(createDecodeStream().end(bytes))) {
    t.same(
      [...(await entry.xattrs())],
      [
        ['a', Buffer.of(0)],
        ['b', Buffer.from('two')],
      ],
    )
    t.strictSame(await entry.acl(), acl)
  }
})

t.test('with a path it takes bytes, and spools them if it has no size', async t => {
  const text = Buffer.alloc(9 * 2 ** 20, prose(10_000))
  for (const size of [undefined, text.length]) {
    const [[path, , data]] = await roundTrip(inChunksOf(text, 300_000), { path: 'big', size })
    t.same([path, sha256(data)], ['big', sha256(text)])
  }
  t.same(await roundTrip([], { path: 'nothing' }), [['nothing', 'file', '']])
})

t.test('a body must be as long as it is declared', async t => {
  const header = new Header({ path: 'a', size: 3 })
  const start = { kind: 'header', header }
  const data = (text, key = 'DAT') => ({ kind: 'data', header, key, bytes: Buffer.from(text) })
  const cases = {
    short: [[start, data('ab')]],
    'short, before the next header': [[start, data('ab'), start, data('abc')]],
    long: [[start, data('abcd')]],
    'long, by a further record': [[start, data('abc'), data('d')]],
    'of another blob': [[start, data('abc', 'XAT')]],
    'a short entry': [[{ path: 'a', size: 3, data: 'ab' }]],
    'a long entry': [[{ path: 'a', size: 3, data: Readable.from(['abc', 'd']) }]],
    'data in a directory': [[{ path: 'a', type: 'directory', data: 'x' }]],
    'short bytes': [['ab'], { path: 'a', size: 3 }],
    'long bytes': [['abcd'], { path: 'a', size: 3 }],
  }
  for (const [name, [items, options]] of Object.entries(cases)) {
    t.match(
      await failureOf(through(items, createEncodeStream(options))),
      { code: 'AAR_INVALID_ARGUMENT', path: 'a' },
      name,
    )
  }
})

t.test('a value that is not a record is rejected', async t => {
  t.match(await failureOf(through([Buffer.from('x')], createEncodeStream())), {
    code: 'AAR_INVALID_ARGUMENT',
    message: /got bytes/,
  })
  const others = [
    42,
    { kind: 'header' },
    { kind: 'data', key: 'DAT', bytes: Buffer.of(1) },
    { path: 'a', content: 'x' },
    { path: 'a', data: 5 },
    new Header({ path: 'a' }),
  ]
  for (const other of others) t.equal(await codeOf(through([other], createEncodeStream())), 'AAR_INVALID_ARGUMENT')
  t.equal(await codeOf(() => createEncodeStream({ size: 1 })), 'AAR_INVALID_ARGUMENT')
})

t.test('a failing body fails the stream, and a stalled body is destroyed with the stream', async t => {
  const failure = new Error('the body')
  const failing = new Readable({ read: () => failing.destroy(failure) })
  t.equal(await failureOf(through([{ path: 'a', data: failing }], createEncodeStream())), failure)

  const stalled = new PassThrough()
  const encoder = createEncodeStream()
  encoder.write({ path: 'a', size: 5, data: stalled })
  await new Promise(resolve => encoder.once('data', () => encoder.destroy()).on('close', resolve))
  t.ok(stalled.destroyed)
})
