// Every reading job opens the same layers.
import { deflateSync, gzipSync } from 'node:zlib'
import t from 'tap'
import * as aar from 'aar-stream'
import { archive, file } from '../support/archive.js'
import { pkg } from '../support/packages.js'
import { codeOf, gather, through } from '../support/streams.js'
import { contents, scratch } from '../support/tree.js'

const key = aar.generateKey()
const plain = archive(file('a', 'text'))
const blocks = bytes => aar.compressSync(bytes, { blockSize: 1 << 16 })
const sealed = bytes => through(bytes, aar.createEncryptStream({ key }))

/** Each gives the text of the one file. */
const readers = {
  async extractArchive(input, options) {
    const out = scratch(t)
    await aar.extractArchive(input, out, options)
    return contents(out).a
  },
  async archiveEntries(input, options) {
    for await (const entry of aar.archiveEntries(input, options)) return entry.text()
  },
  readEntry: async (input, options) => (await aar.readEntry(input, 'a', options)).text(),
  async convertArchive(input, from) {
    const out = `${scratch(t)}/out`
    await aar.convertArchive(input, out, { from })
    return (await aar.readEntry(out, 'a')).text()
  },
}

const inputs = [
  [plain, {}, 'archive'],
  [gzipSync(blocks(plain)), {}, 'compressed blocks archive'],
  [aar.compressSync(blocks(plain), { algorithm: 'brotli' }), { algorithm: 'brotli' }, 'compressed blocks archive'],
  [await sealed(blocks(plain)), { key, limits: { nesting: 0 } }, 'encrypted blocks archive'],
  [gzipSync(await sealed(plain)), { resolveKeys: () => ({ key }) }, 'compressed encrypted archive'],
]

for (const [input, options, kinds] of inputs) {
  t.test(kinds, async t => {
    t.equal((await gather(aar.inspect(input, options))).map(({ kind }) => kind).join(' '), kinds)
    for (const [name, read] of Object.entries(readers)) t.equal(await read(input, options), 'text', name)
  })
}

t.test('what one job refuses, all refuse', async t => {
  const deep = Array.from({ length: 7 }).reduce(bytes => gzipSync(bytes), plain)
  const cases = [
    [deep, {}, 'AAR_LIMIT_EXCEEDED'],
    [gzipSync(await sealed(plain)), { key }, 'AAR_UNKNOWN_FORMAT'],
    [gzipSync('some text'), {}, 'AAR_UNKNOWN_FORMAT'],
    [Buffer.alloc(0), {}, 'AAR_TRUNCATED'],
  ]
  for (const [input, options, code] of cases) {
    for (const [name, read] of Object.entries(readers)) t.equal(await codeOf(read(input, options)), code, name)
  }
})

t.test('every job spools in spoolDirectory', async t => {
  const input = pkg([{ name: 'a', data: Buffer.alloc(9 << 20) }], 'LargeSegmentedPayload')
  const options = { spoolDirectory: `${scratch(t)}/missing` }
  t.equal(await codeOf(gather(aar.inspect(input, options))), 'ENOENT', 'inspect')
  t.equal(await codeOf(aar.listArchive(input, options)), 'ENOENT', 'listArchive')
  for (const name of ['extractArchive', 'convertArchive'])
    t.equal(await codeOf(readers[name](input, options)), 'ENOENT', name)
})

t.test('a callback that judges signers is never passed by', async t => {
  const options = { signerPublicKey: 'embedded', onSigner() {} }
  for (const [name, read] of Object.entries(readers))
    t.equal(await codeOf(read(plain, options)), 'AAR_UNKNOWN_FORMAT', name)
})

t.test('the limits of a conversion and of its input both count', async t => {
  const convert = async (limits, own) =>
    codeOf(aar.convertArchive(await sealed(plain), `${scratch(t)}/out`, { limits, from: { key, limits: own } }))
  t.equal(await convert({ segmentSize: 100 }, { entries: 100 }), 'AAR_LIMIT_EXCEEDED')
  t.equal(await convert({ segmentSize: 2 ** 30 }, { segmentSize: 100 }), 'AAR_LIMIT_EXCEEDED')
  t.equal(await convert({ entries: 100 }, { segmentSize: 2 ** 30 }), undefined)
})

t.test('a file stream that is named .aea needs a key', async t => {
  const output = aar.createOutputStream(`${scratch(t)}/x.aea`)
  t.equal(await codeOf(aar.convertArchive(plain, output)), 'AAR_KEY_REQUIRED')
})

t.test('inspect tells zlib data from text that starts like it', async t => {
  const firstOf = async input => {
    for await (const layer of aar.inspect(input)) return layer
  }
  t.match(await firstOf(deflateSync(plain)), { kind: 'compressed', format: 'zlib' })
  t.match(await firstOf(Buffer.from('x^2 + y^2 = z^2')), { kind: 'data', size: 15 })
})
