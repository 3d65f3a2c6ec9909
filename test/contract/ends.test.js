// Input that ends too early, or goes on too long.
import { gzipSync } from 'node:zlib'
import t from 'tap'
import * as aar from '#lib/index.js'
import { noise, prose } from '../support/data.js'
import { dmgOf } from '../support/dmg.js'
import { archiveOf, sectionOf } from '../support/samples.js'
import { codeOf, through } from '../support/streams.js'

const key = noise(32)
const files = [
  { path: 'first', data: Buffer.alloc(90, prose(20)), xattrs: { name: 'value' } },
  { path: 'second', data: 'text' },
]
const archive = await archiveOf(files)
const firstEnd = (await archiveOf(files.slice(0, 1))).length

const bare = algorithm => ({ bytes: aar.compressSync(archive, { algorithm, level: 'fast' }), options: { algorithm } })

/** Its blocks end where the entries do, which is the worst case. */
function blocks(algorithm) {
  const of = bytes => aar.compressSync(bytes, { algorithm, level: 'fast', blockSize: firstEnd })
  return { bytes: of(archive), undetected: [0, firstEnd].map(length => of(archive.subarray(0, length)).length) }
}

const encrypting = { key, segmentsPerCluster: 32, checksum: 'none', padding: 128 }

/** `undetected` are the lengths at which the format cannot tell that it was truncated. */
const kinds = {
  plain: { bytes: archive, undetected: [firstEnd] },
  nested: { bytes: await archiveOf([sectionOf(aar.compressSync(archive, { blockSize: 100 }))]) },
  ...Object.fromEntries(['lzfse', 'lzvn', 'lz4', 'lzbitmap', 'zlib', 'lzma', 'brotli'].map(name => [name, bare(name)])),
  gzip: { bytes: gzipSync(archive) },
  ...Object.fromEntries(['lzfse', 'lz4', 'lzma', 'none'].map(name => [`pbz, ${name}`, blocks(name)])),
  encrypted: { bytes: await through(archive, aar.createEncryptStream(encrypting)), options: { key } },
}

async function outcomesOfPrefixes(bytes, read) {
  const outcomes = []
  for (let length = 0; length < bytes.length; length++)
    outcomes.push([length, await codeOf(read(bytes.subarray(0, length)))])
  return outcomes
}

/** Only the outermost layer reads, so that no inner one can detect the truncation instead. */
function outermost(name, options) {
  if (name === 'plain' || name === 'nested') return input => aar.listArchive(input)
  const create = name === 'encrypted' ? aar.createDecryptStream : aar.createDecompressStream
  return input => create(options).end(input).toArray()
}

for (const [name, { bytes, options, undetected = [] }] of Object.entries(kinds)) {
  t.test(`${name}, truncated at every offset`, async t => {
    const read = outermost(name, options)
    t.equal((await aar.listArchive(bytes, options)).length, files.length)
    const others = (await outcomesOfPrefixes(bytes, read)).filter(([, code]) => code !== 'AAR_TRUNCATED')
    t.same(
      others,
      undetected.map(length => [length, undefined]),
    )
  })
}

t.test('raw LZ4, truncated at every offset, is refused or gives a correct prefix', async t => {
  const { bytes, options } = bare('lz4-raw')
  const outcomes = await outcomesOfPrefixes(bytes, async input => {
    const output = await through(input, aar.createDecompressStream(options))
    if (!output.equals(archive.subarray(0, output.length))) throw Object.assign(new Error(), { code: 'other bytes' })
  })
  t.same([...new Set(outcomes.map(([, code]) => code))].sort(), ['AAR_TRUNCATED', undefined])
})

t.test('a disk image, truncated at every offset, has lost the trailer that makes it one', async t => {
  const outcomes = await outcomesOfPrefixes(dmgOf(Buffer.alloc(512, 'disk')), input =>
    aar.createDmgStream(input).toArray(),
  )
  t.same(
    outcomes.filter(([, code]) => code !== 'AAR_UNKNOWN_FORMAT' && code !== 'AAR_TRUNCATED'),
    [],
  )
})

t.test('bytes after the end are never silently lost', async t => {
  const [found, expected] = [{}, {}]
  for (const [name, { bytes, options }] of Object.entries(kinds)) {
    const followedBy = (after, more) =>
      aar.listArchive(Buffer.concat([bytes, after]), { ...options, ...more }).then(
        ({ length }) => length,
        ({ code }) => code,
      )
    const other = Buffer.from('\xffother bytes', 'latin1')
    found[name] = [
      await followedBy(bytes),
      await followedBy(Buffer.alloc(64)),
      await followedBy(other),
      await followedBy(other, { allowTrailingBytes: true }),
    ]
    const refused = 'AAR_CORRUPT'
    if (name === 'encrypted') expected[name] = [refused, refused, refused, refused]
    else if (name === 'plain' || name === 'nested') expected[name] = [4, refused, refused, refused]
    else expected[name] = [4, 2, refused, 2]
  }
  t.same(
    Object.entries(found).filter(([name, outcomes]) => String(outcomes) !== String(expected[name])),
    [],
  )
})
