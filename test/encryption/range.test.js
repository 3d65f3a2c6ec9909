import { Readable } from 'node:stream'
import t from 'tap'
import { openEncryptedReader, readPrologue } from '#lib/index.js'
import { buildArchive } from '../support/aea-builder.js'
import { inChunksOf, noise, prose, seeded } from '../support/data.js'
import { encrypt, flipped, key, SEGMENT, small } from '../support/encryption.js'
import { codeOf, failureOf } from '../support/streams.js'

const HEADER = 32 * 72 + 32
const data = Buffer.concat([prose(40 * SEGMENT), noise(30 * SEGMENT + 77)])
const archive = await encrypt(data, { key, ...small, padding: 'none' })

function logged(bytes) {
  const lengths = []
  const read = async (offset, length) => (lengths.push(length), bytes.subarray(offset, offset + length))
  return { size: bytes.length, read, fetched: () => lengths.splice(0) }
}

t.test('any range gives the same bytes as the stream', async t => {
  const reader = await openEncryptedReader(archive, { key, threads: 1 })
  const { below } = seeded('ranges')
  const ranges = [
    [0, 0],
    [32 * SEGMENT - 1, 2],
    [32 * SEGMENT, SEGMENT],
    [data.length - 5, 100],
    [data.length + 5, 1],
    [0, data.length],
  ]
  while (ranges.length < 40) ranges.push([below(data.length), below(50_000)])
  const results = await Promise.all(ranges.map(range => reader.read(...range)))
  t.equal(reader.size, data.length)
  t.same(
    ranges.filter(([offset, length], index) => !results[index].equals(data.subarray(offset, offset + length))),
    [],
  )
})

t.test('only what a read touches is fetched', async t => {
  const source = logged(archive)
  await readPrologue(source)
  t.same(source.fetched(), [12, 144])
  const reader = await openEncryptedReader(source, { key })
  t.same(source.fetched(), [12, 144])
  await reader.read(65 * SEGMENT + 1, 10)
  t.same(source.fetched(), [HEADER, HEADER, HEADER, SEGMENT], 'the chain is walked once')
  await reader.read(65 * SEGMENT + 11, 10)
  t.same(source.fetched(), [])
  await reader.read(50 * SEGMENT - 1, 2)
  t.same(source.fetched(), [HEADER, SEGMENT, SEGMENT])
})

t.test('a short segment in the middle, as an append may leave', async t => {
  const reader = await openEncryptedReader(buildArchive(key, [{ raw: 'abc' }, { raw: 'defg' }]), { key })
  t.equal(String(await reader.read(2, 3)), 'cde')
})

t.test('damage fails the reads that touch it, and no others', async t => {
  const reader = await openEncryptedReader(flipped(archive, archive.length - 1), { key })
  t.equal(await codeOf(reader.read(data.length - 1, 1)), 'AAR_AUTHENTICATION_FAILED')
  t.same(await reader.read(0, 10), data.subarray(0, 10))
  const brokenChain = await openEncryptedReader(flipped(archive, 200), { key })
  t.equal(await codeOf(brokenChain.read(data.length - 1, 1)), 'AAR_AUTHENTICATION_FAILED')
})

t.test('a source that fails once can be retried', async t => {
  const source = logged(archive)
  const reader = await openEncryptedReader(source, { key })
  const { read } = source
  const failure = new Error('timed out')
  source.read = () => ((source.read = read), Promise.reject(failure))
  t.equal(await failureOf(reader.read(0, 10)), failure)
  t.same(await reader.read(0, 10), data.subarray(0, 10))
})

t.test('bad input', async t => {
  t.equal(await codeOf(openEncryptedReader(archive)), 'AAR_KEY_REQUIRED')
  t.equal(await codeOf(openEncryptedReader(archive.subarray(0, -1), { key })), 'AAR_TRUNCATED')
  t.equal(await codeOf(openEncryptedReader(archive.subarray(0, 5), { key })), 'AAR_TRUNCATED')
  t.equal(await codeOf(openEncryptedReader(Buffer.concat([archive, Buffer.of(0)]), { key })), 'AAR_CORRUPT')
  t.equal(await codeOf(openEncryptedReader(data, { key })), 'AAR_UNKNOWN_FORMAT')
})

t.test('a stream is ended after its prologue, and must give bytes', async t => {
  const stream = Readable.from(inChunksOf(archive, 100))
  t.equal((await readPrologue(stream)).profile, 1)
  t.ok(stream.destroyed)
  t.equal(await codeOf(readPrologue(Readable.from(['AEA1']))), 'AAR_INVALID_ARGUMENT')
})

t.test('an abort ends the wait for a source that never answers', async t => {
  for (const kind of ['ranges', 'stream']) {
    const controller = new AbortController()
    const stall = () => new Promise(() => controller.abort())
    const stream = (async function* () {
      yield await stall()
    })()
    const { signal } = controller
    const opening =
      kind === 'stream'
        ? readPrologue(stream, { signal })
        : openEncryptedReader({ size: 1000, read: stall }, { signal })
    t.equal((await failureOf(opening)).name, 'AbortError')
  }
})
