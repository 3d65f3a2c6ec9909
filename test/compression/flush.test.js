import { once } from 'node:events'
import * as zlib from 'node:zlib'
import t from 'tap'
import {
  compressSync,
  createBlockCompressStream,
  createCompressStream,
  createDecompressStream,
  decompressSync,
} from 'aar-stream'
import { collect, mixed, noise, prose } from '../support/data.js'
import { codeOf, failureOf } from '../support/streams.js'

const MiB = 2 ** 20

/** Reads a stream, and returns a function that gives its output so far. */
function listenTo(stream) {
  const parts = []
  stream.on('data', part => parts.push(part))
  return () => Buffer.concat(parts)
}

/** Sends each message through a live connection. A decoder that waits for more input would leave this pending. */
async function converse(options, messages) {
  const [sender, receiver] = [createCompressStream(options), createDecompressStream(options)]
  const [sent, received] = [listenTo(sender), listenTo(receiver)]
  let [expected, forwarded] = [Buffer.alloc(0), 0]
  for (const message of messages) {
    sender.write(message)
    await sender.flush()
    receiver.write(sent().subarray(forwarded))
    forwarded = sent().length
    expected = Buffer.concat([expected, Buffer.from(message)])
    while (received().length < expected.length) await once(receiver, 'data')
    if (!received().equals(expected)) return false
  }
  await once(sender.end('last'), 'end')
  return decompressSync(sent(), options).equals(Buffer.concat([expected, Buffer.from('last')]))
}

for (const algorithm of ['lzfse', 'lzvn', 'lz4', 'lzbitmap', 'zlib', 'brotli', 'lzma']) {
  t.test(`${algorithm}: each flushed message is decoded before the next is written`, async t => {
    const short = ['', 'a', '', ' ', prose(100), noise(5000), prose(5000), 'b']
    for (const level of ['fast', 'default', 'best']) t.ok(await converse({ algorithm, level }, short), level)
    for (const first of ['a', ' ', '\n', '<', 'pb', prose(30)]) t.ok(await converse({ algorithm }, [first]))
    const long = [mixed(MiB), 'a', mixed(2 * MiB + 1), prose(256 * 1024)]
    for (const threads of [1, 2])
      t.ok(await converse({ algorithm, threads, level: 'fast' }, long), `threads ${threads}`)
  })
}

t.test('a flush passes through a pipe between two of our streams', async t => {
  const sender = createCompressStream()
  const chunks = sender.pipe(createDecompressStream())[Symbol.asyncIterator]()
  for (const message of ['one', 'two']) {
    sender.write(message)
    await sender.flush()
    t.equal(String((await chunks.next()).value), message)
  }
  t.ok(sender.end() && (await chunks.next()).done)
})

t.test("Node's zlib decodes a flush, which keeps the history", async t => {
  const stream = createCompressStream({ algorithm: 'zlib' })
  const [sent, message] = [listenTo(stream), noise(2000)]
  for (const copies of [[message], [message, message]]) {
    stream.write(message)
    await stream.flush()
    t.same(zlib.inflateRawSync(sent(), { finishFlush: zlib.constants.Z_SYNC_FLUSH }), Buffer.concat(copies))
  }
  t.ok(sent().length < 2200)
  stream.destroy()
})

t.test('flushes keep their place among the writes, however those are batched', async t => {
  const outputs = []
  for (const isCorked of [false, true]) {
    const stream = createCompressStream({ algorithm: 'lz4' })
    if (isCorked) stream.cork()
    const flushes = Array.from({ length: 50 }, (_, index) => (stream.write(`${index},`), stream.flush()))
    outputs.push(await collect(stream.end()))
    await Promise.all(flushes)
  }
  t.same(outputs[0], outputs[1])
  t.equal(outputs[0].toString('latin1').split('bv4-').length - 1, 50)
})

t.test('a flush with nothing to put out changes nothing', async t => {
  for (const data of ['', 'text']) {
    const stream = createCompressStream()
    void stream.flush()
    stream.write(data)
    t.same(await collect(stream.end()), compressSync(data))
  }
})

t.test("it takes zlib's arguments", async t => {
  const stream = createCompressStream()
  const sent = listenTo(stream)
  for (const kind of [[], [undefined], [zlib.constants.Z_SYNC_FLUSH], [zlib.constants.Z_FULL_FLUSH]]) {
    const message = `message ${kind.length} ${kind}`
    stream.write(message)
    t.equal(await new Promise(done => t.equal(stream.flush(...kind, done), undefined)), undefined)
    t.ok(String(decompressSync(Buffer.concat([sent(), Buffer.from('bvx$')]))).endsWith(message))
  }
  t.equal(await codeOf(() => stream.flush('sync')), 'AAR_INVALID_ARGUMENT')
  t.equal(await codeOf(() => stream.flush(2, 'callback')), 'AAR_INVALID_ARGUMENT')
  stream.destroy()
})

t.test('after the end it waits for the end, and on a destroyed stream it fails', async t => {
  const ended = createCompressStream()
  const sent = listenTo(ended)
  await ended.end('text').flush()
  t.same(sent(), compressSync('text'))
  if (!ended.closed) await once(ended, 'close')
  await ended.flush()

  const unread = createCompressStream()
  unread.write(noise(3 * MiB))
  const waiting = unread.flush()
  void unread.flush()
  unread.destroy()
  t.equal(await codeOf(waiting), 'AAR_CANCELLED')
  t.equal(await codeOf(unread.flush()), 'AAR_CANCELLED')

  const limited = createCompressStream({ maxOutputLength: 1 }).on('error', () => {})
  limited.write('text')
  t.equal(await codeOf(limited.flush()), 'AAR_LIMIT_EXCEEDED')
})

t.test('a format that cannot flush says so, and carries on', async t => {
  const subjects = [
    [createCompressStream({ algorithm: 'lz4-raw' }), { algorithm: 'lz4-raw' }],
    [createBlockCompressStream(), {}],
  ]
  for (const [stream, options] of subjects) {
    stream.write('text')
    t.match(await failureOf(stream.flush()), { code: 'AAR_UNSUPPORTED', message: /cannot be flushed/ })
    t.match(await new Promise(done => stream.flush(done)), { code: 'AAR_UNSUPPORTED' })
    t.equal(String(decompressSync(await collect(stream.end()), options)), 'text')
  }
})
