import { PassThrough } from 'node:stream'
import { setImmediate } from 'node:timers/promises'
import t from 'tap'
import { archiveEntries, createDecodeStream, entries, parseACL, parseXAT } from 'aar-stream'
import { archive, blob, entry, file, xattrs } from '../support/archive.js'
import { collect } from '../support/data.js'
import { codeOf, gather } from '../support/streams.js'

const large = Buffer.alloc(3_000_000, 'large')
const bytes = archive(
  file('unread', large),
  file('part', large),
  file('all', large),
  file('last', 'text', xattrs({ a: 'b' })),
)
const entriesOf = input => entries(createDecodeStream().end(input))

t.test('moving on discards what was not read', async t => {
  const seen = []
  for await (const entry of entriesOf(bytes)) {
    seen.push(entry)
    if (entry.header.path === 'part') await entry.body[Symbol.asyncIterator]().next()
    if (entry.header.path === 'all') t.ok((await collect(entry.body)).equals(large))
    if (entry.header.path === 'last') t.same([await entry.text(), await entry.text()], ['text', 'text'])
  }
  t.same(
    seen.map(({ header }) => header.path),
    ['unread', 'part', 'all', 'last'],
  )
  t.equal(await codeOf(seen[0].bytes()), 'AAR_INVALID_ARGUMENT', 'a late read is never an empty success')
  t.equal(await codeOf(collect(seen[0].body)), 'AAR_INVALID_ARGUMENT')
})

t.test('blobs come in their order', async t => {
  for await (const found of entriesOf(entry('F', 'a', xattrs({ a: 'b' }), blob('OWN', 'mine'), blob('DAT', 'data')))) {
    t.equal((await found.blob('OWN')).toString(), 'mine')
    t.equal(await codeOf(found.xattrs()), 'AAR_INVALID_ARGUMENT')
    t.equal(await found.text(), 'data')
    t.same(await found.acl(), [])
  }
})

t.test('truncation fails the read, and then the loop', async t => {
  // More than the decoder reads ahead, or it would fail before it hands out the entry.
  const iterator = entriesOf(file('a', Buffer.alloc(8_000_000)).subarray(0, -1))
  const { value } = await iterator.next()
  t.equal(await codeOf(value.bytes()), 'AAR_TRUNCATED')
  t.equal(await codeOf(iterator.next()), 'AAR_TRUNCATED')
})

t.test('leaving early destroys the stream, and reading a complete blob is limited', async t => {
  const decoder = createDecodeStream().end(bytes)
  for await (const entry of entries(decoder)) {
    t.equal(await codeOf(entry.bytes({ maxOutputLength: 1000 })), 'AAR_LIMIT_EXCEEDED')
    break
  }
  t.ok(decoder.destroyed)
  t.equal(await codeOf(gather([Buffer.from('bytes')], entries)), 'AAR_INVALID_ARGUMENT')
})

t.test('leaving does not wait for a read of stalled input', async t => {
  const stalled = stream => (stream.write(bytes.subarray(0, 1000)), stream)
  const [decoder, input] = [stalled(createDecodeStream()), stalled(new PassThrough())]
  for (const [found, stream] of [
    [entries(decoder), decoder],
    [archiveEntries(input), input],
  ]) {
    let reading
    for await (const entry of found) {
      reading = t.rejects(entry.bytes())
      await setImmediate()
      break
    }
    await reading
    t.ok(stream.destroyed)
  }
})

t.test('damaged attribute blobs', async t => {
  for (const text of ['\x01', '\0\0\0\0', '\x09\0\0\0a\0', '\x06\0\0\0ab'])
    t.equal(await codeOf(() => parseXAT(Buffer.from(text))), 'AAR_CORRUPT')
  t.equal(await codeOf(() => parseACL(Buffer.from('\x05\0\0\0a'))), 'AAR_CORRUPT')
})
