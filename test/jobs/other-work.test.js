// No job destroys its own inputs, or the work of another job.
import { execFile, spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { crc32, gzipSync } from 'node:zlib'
import t from 'tap'
import * as aar from 'aar-stream'
import { archive, directory, entry, file, hardlink, mode, symlink } from '../support/archive.js'
import { needs } from '../support/fixtures.js'
import { codeOf, failureOf, through } from '../support/streams.js'
import { contents, editHandles, failCall, replaceCall, scratch, snapshot, systemError } from '../support/tree.js'

const key = aar.generateKey()
const plain = file('a')
const sealed = await through(plain, aar.createEncryptStream({ key }))
const tree = scratch(t, { a: 'a' })
const pathsOf = async input => (await aar.listArchive(input)).map(({ path }) => path)

/** Each gets two names of one file. */
const clashes = {
  compressFile: (one, other) => aar.compressFile(one, other),
  'compressFile, from a file stream': (one, other) => aar.compressFile(fs.createReadStream(one), other),
  decompressFile: (one, other) => aar.decompressFile(one, other),
  encryptFile: (one, other) => aar.encryptFile(one, other, { key }),
  decryptFile: (one, other) => aar.decryptFile(one, other, { key }),
  'createArchive, of one file': (one, other) => aar.createArchive(join(one, '..'), other, { path: 'file' }),
  'createArchive, and its manifest': (one, other) => aar.createArchive(tree, one, { manifest: other }),
  'appendArchive, and its manifest': (one, other) => aar.appendArchive(tree, one, { manifest: other }),
  'convertArchive, its input and manifest': (one, other) => aar.convertArchive(one, `${one}2`, { manifest: other }),
  'convertArchive, its output and manifest': (one, other) => aar.convertArchive(plain, one, { manifest: other }),
  "convertArchive, and its input's manifest": (one, other) =>
    aar.convertArchive(plain, one, { from: { manifest: other } }),
  'convertArchive, into a stream on its input': (one, other) =>
    aar.convertArchive(one, fs.createWriteStream(other, { flags: 'a' })),
}

for (const [name, run] of Object.entries(clashes)) {
  t.test(`${name}: one file by two names is refused`, async t => {
    const root = scratch(t, {
      file: name === 'decryptFile' ? sealed : plain,
      soft: { link: 'file' },
      here: { link: '.' },
    })
    fs.linkSync(join(root, 'file'), join(root, 'hard'))
    const before = snapshot(root)
    const codes = []
    for (const other of ['file', './file', 'soft', 'hard', 'here/file'])
      codes.push(await codeOf(run(join(root, 'file'), `${root}/${other}`)))
    t.same([[...new Set(codes)], snapshot(root)], [['AAR_INVALID_ARGUMENT'], before])
  })
}

t.test('so are two new outputs, but not a device', async t => {
  const root = scratch(t, { here: { link: '.' } })
  const options = { manifest: join(root, 'here/x') }
  t.equal(await codeOf(aar.createArchive(tree, join(root, 'x'), options)), 'AAR_INVALID_ARGUMENT')
  t.same(fs.readdirSync(root), ['here'])
  t.equal(await codeOf(aar.createArchive(tree, '/dev/null', { manifest: '/dev/null' })), undefined)
})

t.test('an entry never replaces the archive, or a protected file', async t => {
  for (const make of [file, directory, path => symlink(path, 'a'), path => entry('F', path, mode(0))]) {
    const root = scratch(t, { x: archive(make('x'), make('key'), plain), key })
    const before = contents(root)
    const options = { protectedFiles: [join(root, 'key')], filter: { extractFail() {} } }
    const { failures } = await aar.extractArchive(join(root, 'x'), root, options)
    t.same([failures, contents(root)], [2, { ...before, a: 'a' }])
  }
})

const writers = {
  compressFile: out => aar.compressFile(plain, out),
  decompressFile: out => aar.decompressFile(plain, out),
  encryptFile: out => aar.encryptFile(plain, out, { key }),
  decryptFile: out => aar.decryptFile(sealed, out, { key }),
  createArchive: out => aar.createArchive(tree, out),
  createManifest: out => aar.createManifest(tree, out),
  appendArchive: out => aar.appendArchive(tree, out),
  convertArchive: out => aar.convertArchive(out, out),
}

t.test('an output is on the disk before it replaces a file', async t => {
  const { open, rename } = fs.promises
  t.teardown(() => Object.assign(fs.promises, { open, rename }))
  const calls = []
  fs.promises.rename = (...names) => (calls.push('rename'), rename(...names))
  fs.promises.open = async (...parameters) => {
    const handle = await open(...parameters)
    const sync = handle.sync.bind(handle)
    return Object.assign(handle, { sync: () => sync().then(() => calls.push('sync')) })
  }
  for (const [name, write] of Object.entries(writers)) {
    await write(join(scratch(t, { out: plain }), 'out'))
    t.same(calls.splice(0), ['sync', 'rename'], name)
  }
})

t.test('a failed sync leaves the old file, but a disk that cannot sync is no failure', async t => {
  let code = 'EIO'
  editHandles(t, handle => (handle.sync = () => Promise.reject(systemError(code, 'fsync'))))
  const root = scratch(t, { out: 'old' })
  const write = () => aar.decompressFile(aar.compressSync('new'), join(root, 'out'))
  t.match(await failureOf(write), { code, message: 'fsync failed' })
  t.strictSame(contents(root), { out: 'old' })
  code = 'ENOTSUP'
  await write()
  t.strictSame(contents(root), { out: 'new' })
})

t.test('a short write is completed', async t => {
  editHandles(t, handle => (handle.writev = ([first], position) => handle.write(first, 0, 3, position)))
  const data = Buffer.alloc(1 << 20, 'text')
  for (const sparse of [true, false]) {
    const out = scratch(t)
    await aar.extractArchive(file('a', data), out, { sparse })
    t.ok(fs.readFileSync(join(out, 'a')).equals(data))
  }
})

t.test('overwrite: false holds on a disk without hard links', async t => {
  const root = scratch(t)
  replaceCall(t, fs.promises, 'link', async (_link, _from, to) => {
    if (to.endsWith('taken')) fs.writeFileSync(to, 'theirs')
    throw systemError('EPERM', 'link')
  })
  const write = name => aar.decompressFile(aar.compressSync('ours'), join(root, name), { overwrite: false })
  await write('free')
  t.match(await failureOf(write('taken')), { code: 'EEXIST', message: /file already exists.*taken/ })
  t.strictSame(contents(root), { free: 'ours', taken: 'theirs' })
})

t.test("another writer's lock is respected until it is stale", async t => {
  const lock = `.aar-${crc32('x').toString(36)}.lock`
  const root = scratch(t, { x: plain, [lock]: '' })
  const append = () => aar.appendArchive(tree, join(root, 'x'))
  t.match(await failureOf(append), { code: 'AAR_CORRUPT', message: /changed by another writer, and was not replaced/ })
  t.strictSame(contents(root), { x: String(plain), [lock]: '' })
  fs.utimesSync(join(root, lock), 1e9, 1e9)
  await append()
  t.strictSame([await pathsOf(join(root, 'x')), fs.readdirSync(root)], [['a', '', 'a'], ['x']])
})

t.test('an archive is not replaced if its lock cannot be made', async t => {
  const root = scratch(t, { x: plain })
  failCall(t, 'open', 'ENOSPC', path => String(path).endsWith('.lock'))
  t.match(await failureOf(aar.appendArchive(tree, join(root, 'x'))), { code: 'ENOSPC', message: 'open failed' })
  t.strictSame(contents(root), { x: String(plain) })
})

t.test('an archive that is compressed as one stream is not appended to', async t => {
  const root = scratch(t, { x: gzipSync(plain) })
  const before = snapshot(root)
  t.match(await failureOf(aar.appendArchive(tree, join(root, 'x'))), {
    code: 'AAR_UNSUPPORTED',
    message: 'Only an archive in pbz blocks, or an uncompressed one, can be appended to',
  })
  t.strictSame(snapshot(root), before)
})

t.test('the probe for two spellings of one name leaves nothing behind', async t => {
  const root = scratch(t, { name: 'data' })
  const isSame = () => aar.isSameFile(join(root, 'name'), join(root, 'NAME'))
  t.equal(isSame(), fs.existsSync(join(root, 'NAME')))
  t.strictSame(contents(root), { name: 'data' })
  failCall(t, 'writeFile', 'EROFS')
  t.equal(aar.isSameFile(join(root, 'new'), join(root, 'NEW')), false, 'where no probe can be written')
  t.strictSame(contents(root), { name: 'data' })
})

t.test('of jobs that change one archive at once, those that succeed all land', async t => {
  for (const before of [{ x: plain }, { x: aar.compressSync(plain, { blockSize: 4096 }) }, { x: '' }, {}]) {
    const root = scratch(t, before)
    const names = ['one', 'two', 'three']
    const append = name => codeOf(aar.appendArchive(scratch(t, { [name]: name }), join(root, 'x')))
    const codes = await Promise.all(names.map(append))
    const paths = await pathsOf(join(root, 'x'))
    t.same(
      codes,
      names.map(name => (paths.includes(name) ? undefined : 'AAR_CORRUPT')),
    )
    t.same([codes.includes(undefined), fs.readdirSync(root)], [true, ['x']])
  }

  const x = join(scratch(t, { x: plain }), 'x')
  const filter = { convertExclude: () => aar.appendArchive(scratch(t, { late: '' }), x).then(() => 'ok') }
  t.equal(await codeOf(aar.convertArchive(x, x, { filter })), 'AAR_CORRUPT')
  t.same(await pathsOf(x), ['a', '', 'late'])
})

t.test('no job writes an archive that extraction would refuse', async t => {
  const source = scratch(t, { d: 'now a file', 'e/a': 'a' })
  const toD = path => (path === 'e' ? 'd' : path === 'd' ? 'd/a/b' : path === 'e/a' ? 'd/a' : path)
  const notA = { convertExclude: ({ path }) => (path === 'a' ? 'skip' : 'ok') }
  const cases = {
    'a directory became a file': [directory('d'), x => aar.appendArchive(source, x)],
    'an implied one did': [file('d/inner'), x => aar.appendArchive(source, x)],
    'a child of a link': [symlink('e', 'd'), x => aar.appendArchive(source, x, { path: 'e/a' })],
    'a rename on the way in': [plain, x => aar.createArchive(source, x, { rename: toD })],
    'a rename of an archive': [archive(file('d'), file('e/a')), x => aar.convertArchive(x, x, { rename: toD })],
    "a hard link's source": [archive(plain, hardlink('b', 'a')), x => aar.convertArchive(x, x, { filter: notA })],
  }
  for (const [name, [before, run]] of Object.entries(cases)) {
    const root = scratch(t, { x: before })
    t.same([await codeOf(run(join(root, 'x'))), contents(root)], ['AAR_UNSUPPORTED', { x: String(before) }], name)
  }
  const root = scratch(t, { x: file('e') })
  await aar.appendArchive(source, join(root, 'x'))
  await aar.extractArchive(join(root, 'x'), join(root, 'out'))
  t.same(contents(join(root, 'out')), contents(source), 'a file may become a directory')
})

t.test('a hard link keeps the file that it named', async t => {
  const [v1, v2, link] = [file('a', 'v1'), file('a', 'v2'), hardlink('b', 'a')]
  const cases = [
    [[v1, link, v2], { a: 'v2', b: 'v1' }],
    [[v1, v2, link], { a: 'v2', b: 'v2' }],
    [[link, v1, v2], { a: 'v2', b: 'v1' }],
    [[v1, link, symlink('a', 'b')], { a: { link: 'b' }, b: 'v1' }],
    [[v1, link, directory('a')], { a: null, b: 'v1' }],
    [[v1, link, hardlink('c', 'b'), v2, file('b', 'v3')], { a: 'v2', b: 'v3', c: 'v1' }],
  ]
  for (const [entries, expected] of cases) {
    const out = scratch(t)
    await aar.extractArchive(archive(...entries), out)
    t.same(contents(out), expected)
    if (!expected.c) t.equal(await (await aar.readEntry(archive(...entries), 'b')).text(), expected.b)
  }
})

t.test('allowEmpty: false replaces nothing if nothing is selected', async t => {
  const filter = { searchExclude: () => 'skip', convertExclude: () => 'skip' }
  for (const name of ['createArchive', 'createManifest', 'appendArchive', 'convertArchive']) {
    const root = scratch(t, { x: plain })
    const x = join(root, 'x')
    const code = await codeOf(aar[name](name === 'convertArchive' ? x : tree, x, { filter, allowEmpty: false }))
    t.same([code, contents(root)], ['AAR_INVALID_ARGUMENT', { x: String(plain) }], name)
  }
})

t.test('an append writes the manifest of the whole archive', async t => {
  for (const x of [plain, aar.compressSync(plain, { blockSize: 64 })]) {
    const root = scratch(t, { x })
    const manifest = join(root, 'manifest')
    await aar.appendArchive(scratch(t, { b: 'added' }), join(root, 'x'), { manifest })
    t.same(await pathsOf(manifest), ['a', '', 'b'])
    t.equal(await (await aar.readEntry(join(root, 'x'), 'b', { manifest })).text(), 'added')
  }
})

const library = new URL('../../dist/index.js', import.meta.url)
const program = body => ['--input-type=module', '-e', `import * as aar from '${library}'\n${body}`]

t.test(
  'standard output stays open, and a short write to it is an error',
  needs('Unix', process.platform !== 'win32'),
  async t => {
    const twice = `for (const text of ['one', 'two']) await aar.decompressFile(aar.compressSync(text), process.stdout)`
    const failing = `await aar.decompressFile(Buffer.alloc(9), process.stdout).catch(() => {})`
    const { stdout } = await promisify(execFile)(process.execPath, program(`${twice}\n${failing}\nconsole.log('!')`))
    t.equal(stdout, 'onetwo!\n')

    const full = program('await aar.decompressFile(aar.compressSync(Buffer.alloc(5000)), process.stdout)')
    const script = `trap '' XFSZ; ulimit -f 4; exec "$0" "$@" > out`
    const { status, stderr } = spawnSync('sh', ['-c', script, process.execPath, ...full], { cwd: scratch(t) })
    t.match([status, String(stderr)], [1, /EFBIG/])
  },
)

t.test('process.exit() leaves no temporary file', async t => {
  const cwd = scratch(t)
  const body = `
    import fs from 'node:fs'
    const [out, sealed] = [aar.createOutputStream('out'), aar.createEncryptedFileStream('x', { key: '${key}' })]
    const header = new aar.Header({ path: 'large', size: 1e7 })
    const extractor = aar.createExtractStream('.')
    extractor.write({ kind: 'header', header })
    for (let count = 0; count < 32; count++) extractor.write({ kind: 'data', header, key: 'DAT', bytes: Buffer.alloc(1 << 18) })
    for (const stream of [out, sealed]) stream.write('start')
    setInterval(() => fs.readdirSync('.').length === 3 && process.exit(7), 5)`
  t.same([spawnSync(process.execPath, program(body), { cwd, timeout: 60_000 }).status, fs.readdirSync(cwd)], [7, []])
})
