import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { join } from 'node:path'
import { deflateRawSync } from 'node:zlib'
import t from 'tap'
import * as aar from 'aar-stream'
import { prose } from './support/data.js'
import { fixturePath, needsFixtures } from './support/fixtures.js'
import { pkg } from './support/packages.js'

const examples = join(import.meta.dirname, '../examples')
const lorem = 'Lorem ipsum dolor sit amet, consectetur adipiscing elit.'
const text = prose(100_000)
const site = { 'index.html': text, styles: { 'main.css': 'body {}' } }
const tested = []

/** A test whose current and temporary directory is a new one, with these files in it. */
function example(name, { files = {}, ...options }, check) {
  tested.push(name)
  t.test(name, options, async t => {
    const cwd = t.testdir(files)
    const env = { ...process.env, TMPDIR: cwd, INIT_CWD: cwd }
    const run = (...args) => execFileSync(process.execPath, [join(examples, name), ...args], { cwd, env }).toString()
    await check(t, { run, path: file => join(cwd, file), read: file => fs.readFileSync(join(cwd, file)) })
  })
}

example('string-to-archive.js', {}, async (t, { run, read }) => {
  t.equal(run(), 'lorem.aar holds lorem.txt, 56 bytes\n')
  t.equal(read('lorem.aar').toString('latin1', 0, 4), 'pbze')
  t.equal(await (await aar.readEntry(read('lorem.aar'), 'lorem.txt')).text(), lorem)
})

example('encrypted-string.js', {}, async (t, { run, read }) => {
  t.equal(run(), `lorem.txt: ${lorem}\n`)
  t.match(await aar.readPrologue(read('lorem.aea')), { profile: 1 })
  t.notOk(read('lorem.aea').includes('Lorem'))
})

example(
  'package-scripts.js',
  { files: { 'x.pkg': pkg([{ name: './postinstall', data: 'exit 0' }], 'Scripts') } },
  async (t, { run }) => {
    t.equal(run('x.pkg'), '== Scripts/postinstall\nexit 0\n')
  },
)

example('push-filter.js', {}, async (t, { run }) => {
  const { length } = aar.compressSync('Lorem ipsum dolor sit amet. '.repeat(100))
  t.equal(run(), `2800 bytes became ${length}\nRestored: true\n`)
})

example('pull-filter.js', {}, async (t, { run }) => t.equal(run(), '22 pages of up to 128 bytes\nRestored: true\n'))

example(
  'file-by-extension.js',
  { files: { 'a.txt': text, 'b.ZLIB': deflateRawSync(text) } },
  async (t, { run, read }) => {
    t.match(run('a.txt'), /\r100%\ra\.txt \(100000 bytes\) became a\.txt\.lzfse \(\d{5} bytes\)\n$/)
    t.ok(aar.decompressSync(read('a.txt.lzfse')).equals(text))
    t.match(run('b.ZLIB'), /became b \(100000 bytes\)\n$/)
    t.ok(read('b').equals(text))
  },
)

example('extract-with-filter.js', {}, async (t, { run, path }) => {
  const encoder = aar.createEncodeStream()
  for (const path of ['App.dSYM/symbols', 'App']) encoder.write({ path, data: 'code', mode: 0o755 })
  encoder.end({ path: 'link', linkTarget: '../outside' })
  await fs.promises.writeFile(path('App.aar'), encoder)
  t.strictSame(run('App.aar', 'out').trim().split('\n').sort(), ['Extracted App', 'Failed link: AAR_UNSAFE_PATH'])
  t.strictSame(fs.readdirSync(path('out')), ['App'])
  t.equal(fs.statSync(path('out/App')).mode & 0o777, 0o700)
})

example('file-encrypt-encode.js', { files: { 'db.sql': text } }, async (t, { run, read, path }) => {
  t.equal(run('db.sql'), 'Wrote db.sql.aar, and its key to db.sql.key\n')
  const entry = await aar.readEntry(read('db.sql.aar'), 'db.sql.aea')
  await aar.decryptFile(entry.body, path('restored'), { key: read('db.sql.key').toString() })
  t.ok(read('restored').equals(text))
})

example('directory-over-http.js', { files: { site } }, async (t, { run, read }) => {
  t.match(run('site', 'copy'), /^Extracted 4 entries from \d{5} bytes\n$/)
  t.ok(read('copy/index.html').equals(text))
  t.equal(read('copy/styles/main.css').toString(), 'body {}')
})

example('shortcut-contents.js', needsFixtures(), async (t, { run, read }) => {
  t.equal(
    run(fixturePath('aea', 'apple/task-for-today.shortcut')),
    'Claims a certificate from CN=Apple System Integration CA 4\nWrote Shortcut.plist, 3125 bytes\n',
  )
  t.equal(read('Shortcut.plist').toString('latin1', 0, 8), 'bplist00')
  t.equal(read('Shortcut.plist').length, 3125)
})

example('tour.js', { files: { site } }, async (t, { run, path }) => {
  t.match(run('site'), /Pack +4 entries, 100\.0 kB[^]*Encrypt[^]*Reopen[^]*Extract +4 entries[^]*Compare .* all match/)
  t.match(run(), /Compare .* all match/)
  t.strictSame(fs.readdirSync(path('')), ['site'], 'nothing is left behind')
})

t.test('every example is tested', async t => {
  t.strictSame(
    fs
      .readdirSync(examples)
      .filter(name => name.endsWith('.js'))
      .sort(),
    tested.sort(),
  )
})
