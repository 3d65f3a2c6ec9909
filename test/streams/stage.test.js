import { once } from 'node:events'
import fs from 'node:fs'
import { join } from 'node:path'
import { PassThrough, Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import t from 'tap'
import * as aar from 'aar-stream'
import { archive, file } from '../support/archive.js'
import { mixed } from '../support/data.js'
import { failureOf, gather } from '../support/streams.js'
import { contents, scratch } from '../support/tree.js'

const data = mixed(3 << 20)
const pieces = Array.from({ length: 100 }, (_, index) => data.subarray(index * 30_000, (index + 1) * 30_000))
const packed = aar.compressSync(archive(...pieces.map((piece, index) => file(`${index}`, piece))), {
  blockSize: 1 << 18,
})

for (const after of [0, 40]) {
  t.test(`a listener that joins two stages after ${after} entries gets single records that never change`, async t => {
    const out = scratch(t)
    const records = []
    const decoder = aar.createDecodeStream()
    const listen = () => void decoder.on('data', record => records.push(record))
    const filter = { extractBegin: ({ path }) => (path === `${after}` && after > 0 ? listen() : undefined) }
    if (after === 0) listen()
    await pipeline(
      Readable.from([packed]),
      aar.createDecompressStream(),
      decoder,
      aar.createExtractStream(out, { filter }),
    )
    const seen = Buffer.concat(records.flatMap(({ bytes }) => bytes ?? []))
    t.ok(seen.length > 0 && seen.equals(data.subarray(3_000_000 - seen.length, 3_000_000)))
    if (after === 0) t.equal(seen.length, 3_000_000)
    t.ok(pieces.every((piece, index) => piece.equals(fs.readFileSync(join(out, `${index}`)))))
  })
}

t.test('a plain destroy() emits no error, whatever state the stream is in', async t => {
  for (const prepare of [() => {}, stream => stream.write(packed), stream => stream.end(packed)]) {
    const stream = aar.createDecompressStream()
    prepare(stream)
    await new Promise(setImmediate)
    await t.resolves(once(stream.destroy(), 'close'))
  }
})

t.test("an output inside the tree is left out, also behind somebody else's stream", async t => {
  const tree = scratch(t, { a: 'a', 'z.aar': '' })
  const output = fs.createWriteStream(join(tree, 'z.aar'))
  await pipeline(aar.createDirectoryStream(tree), aar.createEncodeStream(), new PassThrough(), output)
  const copy = scratch(t)
  await aar.extractArchive(join(tree, 'z.aar'), copy)
  t.same(contents(copy), { a: 'a' })
})

t.test('records are refused by a stage that takes bytes', async t => {
  t.match(await failureOf(gather(file('a'), aar.createDecodeStream(), aar.createCompressStream())), {
    code: 'AAR_INVALID_ARGUMENT',
    message: 'This stream takes bytes but was given records: put createEncodeStream() before it',
  })
})
