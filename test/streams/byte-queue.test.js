import t from 'tap'
import { ByteQueue } from '#lib/streams/byte-queue.js'
import { chunkings, collect, noise } from '../support/data.js'

const data = noise(3000)

for (const [way, chunks] of chunkings(data)) {
  t.test(`reads the same ${way}`, async t => {
    const queue = new ByteQueue(chunks)
    t.same(await queue.peek(10), data.subarray(0, 10))
    t.same(await queue.read(1000, 'x'), data.subarray(0, 1000))
    queue.unread(data.subarray(900, 1000))
    t.equal(queue.position, 900)
    t.same(await collect(queue.stream(1100, 'x')), data.subarray(900, 2000))
    t.notOk(await queue.atEnd())
    t.same(await collect(queue.rest()), data.subarray(2000))
    t.ok(await queue.atEnd())
  })
}

t.test('a read inside one chunk is a view', async t => {
  t.equal((await new ByteQueue([data]).read(100, 'x')).buffer, data.buffer)
})

t.test('a length beyond the input is reported, not allocated', async t => {
  const expected = { code: 'AAR_TRUNCATED', offset: 3000, message: /inside a thing/ }
  await t.rejects(new ByteQueue([data]).read(2 ** 50, 'a thing'), expected)
  await t.rejects(collect(new ByteQueue([data]).stream(2 ** 50, 'a thing')), expected)
})
