import { createHash } from 'node:crypto'
import { join } from 'node:path'
import t from 'tap'
import {
  compressSync,
  convertArchive,
  createConvertStream,
  createDecodeStream,
  createEncodeStream,
  entries,
} from 'aar-stream'
import { archive, directory, entry, file, hardlink, mode, section, symlink, uint, xattrs } from '../support/archive.js'
import { prose } from '../support/data.js'
import { codeOf, failureOf, gather, through } from '../support/streams.js'
import { contents, editHandles, scratch } from '../support/tree.js'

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
  const bytes = archive(
    directory('d'),
    file('small', '123456789', xattrs({ a: 'b' })),
    file('large', large, xattrs({ c: 'd' })),
  )
  const [folder, small, spooled] = await convert(bytes, { insertFields: 'sh5,sh3,sh2,sh1,cks,siz' })
  t.equal(folder.keys, 'TYP,PAT')
  t.equal(small.keys, 'TYP,PAT,SIZ,CKS,SH1,SH2,SH3,SH5,DAT,XAT')
  t.equal(small.header.get('CKS').value.toString('hex'), '11607a37')
  t.equal(small.xattrs.get('a').toString(), 'b')
  for (const [key, name] of Object.entries({ SH1: 'sha1', SH2: 'sha256', SH3: 'sha384', SH5: 'sha512' })) {
    t.same(spooled.header.get(key).value, createHash(name).update(large).digest(), key)
  }
  t.ok(spooled.data.equals(large))
  t.equal(spooled.xattrs.get('c').toString(), 'd')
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

t.test('a truncated temporary file fails the conversion, and leaves the old output', async t => {
  const root = scratch(t, { out: 'old' })
  const spools = []
  editHandles(t, (handle, path) => {
    if (!path.includes('.aar-spool-')) return
    const read = handle.read.bind(handle)
    handle.read = (...parameters) => handle.truncate(0).then(() => read(...parameters))
    spools.push(handle)
  })
  const large = Buffer.alloc(8 * 2 ** 20 + 1)
  const shared = [uint('HLC', 0), uint('NLK', 2)]
  const cases = {
    'data that waits for its digest': [file('a', large), { insertFields: 'SH1' }],
    'data that waits for a selected link': [
      archive(file('a', large, ...shared), entry('F', 'b', ...shared)),
      { exclude: 'a' },
    ],
  }
  for (const [name, [input, options]] of Object.entries(cases)) {
    const converting = convertArchive(input, join(root, 'out'), { ...options, algorithm: 'none', spoolDirectory: root })
    t.match(await failureOf(converting), { code: 'AAR_TRUNCATED', message: /inside a temporary file/ }, name)
    t.strictSame([contents(root), spools.splice(0).map(({ fd }) => fd)], [{ out: 'old' }, [-1]], 'it is closed')
  }
})
