import { join } from 'node:path'
import t from 'tap'
import * as aar from 'aar-stream'
import { dmgOf } from '../support/dmg.js'
import { buildHfs } from '../support/hfs.js'
import { xar } from '../support/packages.js'
import { codeOf, gather, through } from '../support/streams.js'
import { contents, scratch } from '../support/tree.js'

const names = ['.env', 'a.log', 'cafe\u0301', 'lib/src/c.js', 'src/[id].js', 'src/b.js', 'src/deep/d.log']
const site = scratch(t, Object.fromEntries(names.map(name => [name, 'text'])))
const archive = await through(aar.createDirectoryStream(site), aar.createEncodeStream())
const withoutDirectories = await through(
  names.map(name => ({ path: `./${name}`, data: 'text' })),
  aar.createEncodeStream(),
)

const filesAmong = headers => headers.filter(({ type }) => type === 'file').map(({ path }) => path.replace('./', ''))
const filesIn = async (...stages) =>
  filesAmong((await gather(...stages)).filter(({ kind }) => kind === 'header').map(({ header }) => header))
const filesAt = root =>
  Object.entries(contents(root)).flatMap(([path, text]) => (text ? Buffer.from(path, 'latin1').toString() : []))

async function written(t, write) {
  const root = scratch(t)
  await write(root)
  return filesAt(root)
}

const ways = {
  createDirectoryStream: (_t, options) => filesIn(aar.createDirectoryStream(site, options)),
  createDecodeStream: (_t, options) => filesIn(archive, aar.createDecodeStream(options)),
  createConvertStream: (_t, options) => filesIn(archive, aar.createDecodeStream(), aar.createConvertStream(options)),
  createExtractStream: (t, options) =>
    written(t, root => gather(archive, aar.createDecodeStream(), aar.createExtractStream(root, options))),
  extractArchive: (t, options) => written(t, root => aar.extractArchive(withoutDirectories, root, options)),
  listArchive: async (_t, options) => filesAmong(await aar.listArchive(withoutDirectories, options)),
  async convertArchive(t, options) {
    const output = join(scratch(t), 'x.aar')
    await aar.convertArchive(archive, output, options)
    return filesAmong(await aar.listArchive(output))
  },
  async verifyTree(t, options) {
    const missing = await aar.verifyTree(withoutDirectories, scratch(t), options)
    return missing.map(({ path }) => path.replace('./', ''))
  },
}

const without = (...dropped) => names.filter(name => !dropped.includes(name))
const cases = [
  [{ include: 'src' }, ['src/[id].js', 'src/b.js', 'src/deep/d.log']],
  [{ include: '*.log' }, ['a.log', 'src/deep/d.log']],
  [{ include: ['./*.log', 'lib/'] }, ['a.log', 'lib/src/c.js']],
  [{ include: ['**/*.js', '.*'], exclude: 'lib' }, ['.env', 'src/[id].js', 'src/b.js']],
  [{ include: ['src/[id].js', 'caf\u00e9', '{lib,no}/*/c.js'] }, ['cafe\u0301', 'lib/src/c.js', 'src/[id].js']],
  [{ include: [] }, []],
  [{ exclude: 'src' }, ['.env', 'a.log', 'cafe\u0301']],
  [{ exclude: ['/src/*/', '*.log'] }, ['.env', 'cafe\u0301', 'lib/src/c.js']],
  [{ include: path => path === 'lib' || path.endsWith('.env') }, ['.env', 'lib/src/c.js']],
  [{ exclude: (path, type) => type === 'directory' && path.endsWith('deep') }, without('src/deep/d.log')],
]

for (const [name, select] of Object.entries(ways))
  t.test(name, async t => {
    for (const [options, expected] of cases) t.same(await select(t, options), expected, JSON.stringify(options))
  })

t.test('packages and volumes', async t => {
  const entries = ['a.log', 'b'].map(name => ({ name, path: name, data: 'text' }))
  t.same(await filesIn(xar(entries), aar.createPackageStream({ exclude: '*.log' })), ['b'])
  const image = dmgOf(buildHfs(entries.map(({ path, data }) => ({ path, data }))))
  t.same(await filesIn(aar.createVolumeStream(image, { exclude: '*.log' })), ['b'])
})

t.test('a selection comes before the filter and the renaming, and prunes the walk', async t => {
  class Filter {
    seen = []
    searchPruneDirectory(path) {
      this.seen.push(path)
    }
  }
  const filter = new Filter()
  await gather(aar.createDirectoryStream(site, { include: 'src/**/*.js', exclude: 'deep', filter }))
  t.same(filter.seen, ['', 'src'])
  const options = { include: 'src/b.js', rename: path => `new/${path}` }
  t.same(await written(t, root => aar.extractArchive(archive, root, options)), ['new/src/b.js'])
})

t.test(
  "a deduplicated file is extracted without the entry that holds its data, and checked against that one's digest",
  async t => {
    const root = scratch(t, { a: 'same text', b: 'same text', c: 'same text' })
    const records = aar.createDirectoryStream(root, { deduplicate: true, fields: 'TYP,PAT,DAT,SH2' })
    const [bytes, out] = [await through(records, aar.createEncodeStream()), scratch(t)]
    await aar.extractArchive(bytes, out, { exclude: 'a' })
    t.same(contents(out), { b: 'same text', c: 'same text' })
    bytes[bytes.indexOf('same text')] ^= 1
    t.equal(await codeOf(aar.extractArchive(bytes, scratch(t), { include: 'b' })), 'AAR_CORRUPT')
  },
)

t.test('mistakes are refused', async t => {
  for (const include of ['', '!a', [7], /a/, async () => true])
    t.equal(await codeOf(aar.listArchive(archive, { include })), 'AAR_INVALID_ARGUMENT', String(include))
})

t.test('several paths', async t => {
  const path = ['src/deep', 'a.log', './src/deep/d.log', 'a.log']
  t.same(await filesIn(aar.createDirectoryStream(site, { path })), ['src/deep/d.log', 'a.log'])
  t.equal(await codeOf(filesIn(aar.createDirectoryStream(site, { path: ['a.log', 'missing'] }))), 'ENOENT')
})
