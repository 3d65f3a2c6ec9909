import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import t from 'tap'
import {
  createDirectoryStream,
  createEncodeStream,
  createEncryptedFileStream,
  extractArchive,
  generateKey,
  listArchive,
} from 'aar-stream'
import { noise } from '../support/data.js'
import { fixturePath, manifest, needsFixtures, needsTool } from '../support/fixtures.js'
import { codeOf, failureOf, gather, through } from '../support/streams.js'
import { contents, failCall, needsXattrs, openDescriptors, replaceCall, scratch } from '../support/tree.js'

const headersOf = async (root, options) =>
  (await gather(createDirectoryStream(root, options)))
    .filter(({ kind }) => kind === 'header')
    .map(({ header }) => header)
const pathsOf = async (root, options) => (await headersOf(root, options)).map(({ path }) => path)
const keysOf = header => header.fields.map(({ key }) => key).join()
const packed = (root, options) => through(createDirectoryStream(root, options), createEncodeStream())

t.test('the root comes first, then each directory with its contents, in the order of bytes', async t => {
  const root = scratch(t, { 'a.txt': '', 'a/x': '', B: '', '\u{1f600}': '', '\uff5e': '', l: { link: 'a' } })
  t.same(await pathsOf(root), ['', 'B', 'a', 'a/x', 'a.txt', 'l', '\uff5e', '\u{1f600}'])
  t.same(await pathsOf(root, { path: './a/' }), ['a', 'a/x'])
  t.same(await pathsOf(root, { path: 'B' }), ['B'])
  t.same(await pathsOf(join(root, 'l')), ['', 'x'], 'a root that is a link is followed')
  t.equal(await codeOf(pathsOf(join(root, 'missing'), { filter: { searchFail() {} } })), 'ENOENT')
  t.equal(await codeOf(pathsOf(join(root, 'B'))), 'AAR_INVALID_ARGUMENT')
  t.equal(await codeOf(() => createDirectoryStream(root, { path: '../x' })), 'AAR_INVALID_ARGUMENT')
})

t.test(
  "a tree that Apple archived gives Apple's entries and fields again",
  { ...needsFixtures(), ...needsXattrs() },
  async t => {
    const row = manifest('aar').find(({ file }) => file === 'aa-symlinks-excerpt.aar')
    const root = scratch(t)
    await extractArchive(fixturePath('aar', row.file), root)
    const original = await listArchive(fixturePath('aar', row.file))
    // Owners and times of creation are this machine's, and so is the mode of a link.
    const describe = header =>
      header.fields.map(field =>
        ['UID', 'GID', 'CTM'].includes(field.key) || (field.key === 'MOD' && header.type === 'symlink')
          ? field.key
          : field,
      )
    const ours = await headersOf(root, { path: row.entries[0].path })
    const theirs = original.map(header => (header.type === 'symlink' ? header.without('XAT') : header))
    t.same(ours.map(describe), theirs.map(describe))
  },
)

t.test('fields come in a fixed order, and only where they apply', async t => {
  const large = noise(1_500_000)
  const root = scratch(t, { large, small: '123456789', l: { link: 'small' } })
  const [top, link, big, small] = await headersOf(root, { fields: 'dat,sh2,cks,siz,mtm,mod' })
  t.same([top, link, small].map(keysOf), ['TYP,PAT,MOD,MTM', 'TYP,PAT,LNK,MOD,MTM', 'TYP,PAT,MOD,MTM,SIZ,CKS,SH2,DAT'])
  t.equal(small.get('CKS').value.toString('hex'), '11607a37')
  t.same(big.get('SH2').value, createHash('sha256').update(large).digest())
  const { seconds, nanoseconds } = small.get('MTM').value
  t.equal(seconds * 10n ** 9n + BigInt(nanoseconds), fs.statSync(join(root, 'small'), { bigint: true }).mtimeNs)
})

t.test('without times and owners, equal trees give equal bytes', async t => {
  const [one, other] = [scratch(t, { b: 'b', 'd/a': 'a' }), scratch(t, { 'd/a': 'a', b: 'b' })]
  fs.utimesSync(join(one, 'b'), 1, 1)
  t.same(await packed(one, { fields: 'TYP,PAT,MOD,DAT' }), await packed(other, { fields: 'TYP,PAT,MOD,DAT' }))
  t.notSame(await packed(one), await packed(other))
})

t.test('hard links and equal files', async t => {
  const root = scratch(t, { a: 'same', c: 'same', d: 'diff', e: '', f: '' })
  fs.linkSync(join(root, 'a'), join(root, 'b'))
  const clusters = async options =>
    (await headersOf(root, { fields: 'DAT,HLC', ...options })).slice(1).map(header =>
      header.fields
        .slice(2)
        .map(({ key, value }) => key + value)
        .join(),
    )
  t.same(await clusters(), ['DAT4,HLC0', 'DAT4,HLC0', 'DAT4', 'DAT4', 'DAT0', 'DAT0'])
  t.same(await clusters({ fields: 'DAT,SLC' }), ['DAT4,SLC0', 'DAT4,SLC0', 'DAT4,SLC0', 'DAT4', 'DAT0', 'DAT0'])
  t.same(await clusters({ deduplicate: true }), [
    'DAT4,SLC0,HLC0',
    'SIZ4,SLC0,HLC0',
    'SIZ4,SLC0',
    'DAT4',
    'DAT0',
    'DAT0',
  ])
})

t.test('a file past 4 GiB gets a wide size', async t => {
  const root = scratch(t, { huge: '' })
  fs.truncateSync(join(root, 'huge'), 2 ** 32 + 5)
  for await (const { header } of createDirectoryStream(root, { path: 'huge' })) {
    t.match(header.get('DAT'), { value: 2 ** 32 + 5, width: 8 })
    break
  }
})

t.test('a fifo is described, and never opened', needsTool('mkfifo'), async t => {
  const root = scratch(t)
  spawnSync('mkfifo', [join(root, 'fifo')])
  t.match((await headersOf(root))[1], { path: 'fifo', type: 'fifo' })
  t.equal(
    (await headersOf('/dev', { path: 'null' }))[0].get('DEV').value,
    process.platform === 'linux' ? 0x1000003n : 0x3000002n,
  )
})

t.test('the filter', async t => {
  const root = scratch(t, { 'excluded/a': 'a', 'pruned/b': 'b' })
  const calls = []
  const note = (name, skipped) => (path, detail) => (
    calls.push(`${name} ${path}${detail?.total ? ` of ${detail.total}` : ''}`),
    path === skipped ? 'skip' : 'ok'
  )
  const filter = {
    searchPruneDirectory: note('prune', 'pruned'),
    searchExclude: note('exclude', 'excluded'),
    encodeScanning: note('scan'),
    encodeWriting: note('write'),
  }
  t.same(await pathsOf(root, { filter }), ['', 'excluded/a', 'pruned'])
  t.same(calls, [
    ...['prune ', 'exclude ', 'scan ', 'write ', 'prune excluded', 'exclude excluded'],
    ...[
      'exclude excluded/a',
      'scan excluded/a',
      'write excluded/a of 1',
      'prune pruned',
      'exclude pruned',
      'scan pruned',
      'write pruned',
    ],
  ])
  for (const name of Object.keys(filter))
    t.equal(await codeOf(pathsOf(root, { filter: { [name]: () => 'cancel' } })), 'AAR_CANCELLED', name)
  t.equal(await codeOf(pathsOf(root, { filter: { searchExclude: () => true } })), 'AAR_INVALID_ARGUMENT')
})

t.test('a file that changes or vanishes is reported, and the archive stays valid', async t => {
  const changes = {
    vanishes: [path => fs.rmSync(path), 'ENOENT'],
    shrinks: [path => fs.truncateSync(path, 2), 'AAR_CORRUPT'],
    grows: [path => fs.appendFileSync(path, 'more'), 'AAR_CORRUPT'],
  }
  for (const [name, [change, code]] of Object.entries(changes)) {
    for (const [data, message] of [
      ['small', 'encodeScanning'],
      [noise(9_000_000), 'encodeWriting'],
    ]) {
      const attempt = async more => {
        const root = scratch(t, { a: data, z: 'after' })
        const changeOnce = (path, progress) => void (path === 'a' && !progress?.completed && change(join(root, 'a')))
        const source = createDirectoryStream(root, { filter: { [message]: changeOnce, ...more } })
        return { bytes: await through(source, createEncodeStream()), source }
      }
      t.equal((await failureOf(attempt()))?.code, code, `${name} at ${message}`)

      const reported = []
      const { bytes, source } = await attempt({ searchFail: (path, error) => reported.push([path, error.code]) })
      const out = scratch(t)
      await extractArchive(bytes, out)
      t.same([reported, source.failures, fs.readFileSync(join(out, 'z'), 'utf8')], [[['a', code]], 1, 'after'])
    }
  }
})

t.test('the archive is never put into itself', async t => {
  const root = scratch(t, { a: 'a' })
  const key = generateKey()
  for (let round = 0; round < 2; round++) {
    await pipeline(createDirectoryStream(root), createEncodeStream(), fs.createWriteStream(join(root, 'self')))
    t.same(
      (await listArchive(join(root, 'self'))).map(({ path }) => path),
      ['', 'a'],
    )
    await pipeline(
      createDirectoryStream(root),
      createEncodeStream(),
      createEncryptedFileStream(join(root, 'self'), { key }),
    )
    t.same(
      (await listArchive(join(root, 'self'), { key })).map(({ path }) => path),
      ['', 'a'],
    )
  }
  t.same(Object.keys(contents(root)), ['a', 'self'])
})

t.test('with scanFirst, progress has a total', async t => {
  let last
  await packed(scratch(t, { a: 'abc', 'd/b': 'de' }), { scanFirst: true, onProgress: progress => (last = progress) })
  t.same(last, { bytesIn: 5, bytesOut: 5, entries: 4, totalBytes: 5 })
})

t.test('a file that grows keeps its first bytes, whatever its size, also with a digest', async t => {
  for (const data of [noise(5), noise(3_000_000)]) {
    for (const fields of ['DAT', 'DAT,SH2']) {
      const root = scratch(t, { a: data })
      const reported = []
      const filter = {
        encodeScanning: path => void (path && fs.appendFileSync(join(root, 'a'), 'more')),
        searchFail: (path, error) => reported.push([path, error.code]),
      }
      const out = scratch(t)
      await extractArchive(await packed(root, { fields, filter }), out)
      t.same([reported, fs.readFileSync(join(out, 'a')).equals(data)], [[['a', 'AAR_CORRUPT']], true])
    }
  }
})

/** Archives a tree past its failures, and returns them with the tree that the archive holds. */
async function salvaged(t, root, { filter, ...options } = {}) {
  const [reported, out] = [[], scratch(t)]
  const searchFail = (path, { code, message }) => void reported.push(`${path}: ${code} ${message}`)
  await extractArchive(await packed(root, { ...options, filter: { ...filter, searchFail } }), out)
  return { reported: reported.join('\n'), tree: contents(out) }
}

t.test('an entry that vanishes after its directory was listed is reported', async t => {
  for (const gone of ['directory', 'file']) {
    const before = { a: 'a', directory: null, file: 'file', z: 'z' }
    const root = scratch(t, before)
    const searchExclude = path => void (path === 'a' && fs.rmSync(join(root, gone), { recursive: true }))
    const { reported, tree } = await salvaged(t, root, { filter: { searchExclude } })
    delete before[gone]
    t.match(reported, new RegExp(`^${gone}: ENOENT .*lstat.*$`))
    t.strictSame(tree, before)
  }
})

t.test('if the file that was to hold shared data fails, the next one holds it', async t => {
  const root = scratch(t, { a: 'same', b: 'same', c: 'same' })
  const encodeScanning = path => void (path === 'a' && fs.rmSync(join(root, 'a')))
  const { reported, tree } = await salvaged(t, root, { deduplicate: true, filter: { encodeScanning } })
  t.match(reported, /^a: ENOENT .*open.*$/)
  t.strictSame(tree, { b: 'same', c: 'same' })
})

t.test('a file that cannot be compared with its equals is reported once', async t => {
  const root = scratch(t, { locked: 'same', b: 'same', c: 'same' })
  failCall(t, 'open', 'EACCES', path => path === join(root, 'locked'))
  t.strictSame(await salvaged(t, root, { deduplicate: true }), {
    reported: 'locked: EACCES EACCES: open failed',
    tree: { b: 'same', c: 'same' },
  })
})

t.test('a large file that changes before it is hashed is refused', async t => {
  const cases = {
    'it shrinks': [path => fs.truncateSync(path, 2), { fields: 'DAT,SH2', threads: 1 }],
    'it shrinks, and a worker hashes it': [path => fs.truncateSync(path, 2), { fields: 'DAT,SH2', threads: 2 }],
    'it grows, and only its digest is stored': [path => fs.appendFileSync(path, 'more'), { fields: 'SH2', threads: 1 }],
  }
  for (const [name, [change, options]] of Object.entries(cases)) {
    const root = scratch(t, { a: Buffer.alloc(1 << 20) })
    const filter = { encodeScanning: path => void (path === 'a' && change(join(root, 'a'))) }
    const expected = { code: 'AAR_CORRUPT', path: 'a', message: 'a changed while it was being read' }
    t.match(await failureOf(packed(root, { ...options, filter })), expected, name)
  }
})

t.test('a directory is listed without types if that fails, and reported if it cannot be listed', async t => {
  const root = scratch(t, { 'd/a': 'a', 'locked/b': 'b', z: 'z' })
  failCall(t, 'readdir', 'EACCES', (path, options) => options?.withFileTypes || path === join(root, 'locked'))
  t.strictSame(await salvaged(t, root), {
    reported: 'locked: EACCES EACCES: readdir failed',
    tree: { d: null, 'd/a': 'a', locked: null, z: 'z' },
  })
})

t.test('a large directory is read in parts, and closed', async t => {
  const root = scratch(t, { 'large/b': '', 'large/a': '' })
  replaceCall(t, fs, 'lstatSync', (lstat, path, options) =>
    options ? lstat(path, options) : Object.assign(lstat(path), { size: 1 << 20 }),
  )
  const opened = t.capture(fs, 'opendirSync', fs.opendirSync)
  const descriptors = openDescriptors()
  t.strictSame(await pathsOf(root, { threads: 1 }), ['', 'large', 'large/a', 'large/b'])
  t.strictSame([opened().length, openDescriptors()], [1, descriptors])
})

t.test('a file that is the output cannot be the only input', async t => {
  const root = scratch(t, { a: 'a' })
  t.match(await failureOf(pathsOf(root, { path: 'a', ignoreFiles: [join(root, 'a')] })), {
    code: 'AAR_INVALID_ARGUMENT',
    message: 'a is the output, and cannot be archived into itself',
  })
})
