import { createHash } from 'node:crypto'
import t from 'tap'
import { compressSync, createConvertStream, createDecodeStream, createEncodeStream, entries } from 'aar-stream'
import { archive, directory, file, hardlink, mode, section, symlink, uint, xattrs } from '../support/archive.js'
import { prose } from '../support/data.js'
import { codeOf, gather, through } from '../support/streams.js'

async function convert(bytes, options) {
  const converted = await through(bytes, createDecodeStream(), createConvertStream(options), createEncodeStream())
  return gather(converted, createDecodeStream(), async function* (records) {
    for await (const entry of entries(records)) {
      const { header } = entry
      yield {
        header,
        keys: header.fields.map(({ key }) => key).join(),
        data: header.has('DAT') ? await entry.bytes() : undefined,
        xattrs: await entry.xattrs(),
      }
    }
  })
}

t.test('digests are inserted before the data, also for a file too large for memory', async t => {
  const large = Buffer.alloc(9 * 2 ** 20, prose(1000))
  const bytes = archive(directory('d'), file('small', '123456789', xattrs({ a: 'b' })), file('large', large))
  const [folder, small, spooled] = await convert(bytes, { insertFields: 'sh5,sh3,sh2,sh1,cks,siz' })
  t.equal(folder.keys, 'TYP,PAT')
  t.equal(small.keys, 'TYP,PAT,SIZ,CKS,SH1,SH2,SH3,SH5,DAT,XAT')
  t.equal(small.header.get('CKS').value.toString('hex'), '11607a37')
  t.equal(small.xattrs.get('a').toString(), 'b')
  for (const [key, name] of Object.entries({ SH1: 'sha1', SH2: 'sha256', SH3: 'sha384', SH5: 'sha512' })) {
    t.same(spooled.header.get(key).value, createHash(name).update(large).digest(), key)
  }
  t.ok(spooled.data.equals(large))
})

t.test('a manifest records the position of each entry', async t => {
  const parts = [directory('d'), file('dropped'), file('d/a', 'data', xattrs({ a: 'b' }))]
  const filter = { convertExclude: ({ path }) => (path === 'dropped' ? 'skip' : 'ok') }
  const [, listed] = await convert(archive(...parts), { insertFields: 'SH2,SIZ,IDX,IDZ', removeFields: 'DAT', filter })
  t.equal(listed.keys, 'TYP,PAT,SIZ,SH2,XAT,IDX,IDZ')
  t.same(
    ['IDX', 'IDZ'].map(key => Number(listed.header.get(key).value)),
    [parts[0].length + parts[1].length, parts[2].length],
  )
  t.equal(listed.header.size, 4)
})

t.test('mandatory fields stay', async t => {
  const bytes = archive(symlink('l', 'a', mode(0o755)), file('a', 'x', uint('UID', 1), uint('OWN', 2)))
  const keysAfter = async removeFields => (await convert(bytes, { removeFields })).map(({ keys }) => keys)
  t.same(await keysAfter('all'), ['TYP,PAT,LNK', 'TYP,PAT'])
  t.same(await keysAfter(['attr', 'PAT']), ['TYP,PAT,LNK', 'TYP,PAT,DAT,OWN'])
  t.equal(await codeOf(() => createConvertStream({ removeFields: 'DATA' })), 'AAR_INVALID_ARGUMENT')
})

t.test('renaming follows hard links, and keeps the bytes of what it does not change', async t => {
  const odd = Buffer.from([0xff])
  const rename = path => (path === 'gone' ? undefined : path.replace(/^a/, 'b'))
  const results = await convert(archive(file('a'), hardlink('h', 'a'), file('gone'), file(odd, '')), { rename })
  t.same(
    results.map(({ header }) => [header.pathBytes, header.linkTarget]),
    [
      [Buffer.from('b'), undefined],
      [Buffer.from('h'), 'b'],
      [odd, undefined],
    ],
  )
})

t.test('flatten replaces sections by their entries', async t => {
  const bytes = archive(
    section('E', compressSync(archive(file('a'), section('E', file('b'))), { blockSize: 64 })),
    file('c'),
  )
  t.same(
    (await convert(bytes, { flatten: true })).map(({ data }) => data.toString()),
    ['a', 'b', 'c'],
  )
  t.equal(await codeOf(convert(bytes, { flatten: true, limits: { nesting: 1 } })), 'AAR_LIMIT_EXCEEDED')
})
