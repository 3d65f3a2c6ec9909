import fs from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { listArchive } from 'aar-stream'
import { archive, entry, file, mode, symlink, time, uint } from '../support/archive.js'
import { commandIn } from '../support/command.js'
import { contents, scratch } from '../support/tree.js'

const site = {
  'site/a.js': 'a',
  'site/lib/b.js': 'b',
  'site/lib/c.txt': 'c',
  'site/library': 'd',
  'site/l': { link: 'a.js' },
}
const all = ['.', 'a.js', 'l', 'lib', 'lib/b.js', 'lib/c.txt', 'library']
const QUIET = { status: 0, stderr: /^$/ }
const pathsOf = async input => (await listArchive(input)).map(({ path }) => path || '.')

t.test('there and back, by files and by pipes', async t => {
  const root = scratch(t, site)
  const aar = commandIn(root)
  t.match(aar('archive -d site -o x.aar -a lzma -b 64k -t 2'), QUIET)
  t.equal(fs.readFileSync(join(root, 'x.aar')).toString('hex', 0, 12), '70627a780000000000010000')
  t.same(aar('list x.aar').lines, all)
  const { bytes } = aar('archive site --exclude-field=attr -a raw')
  t.equal(bytes.toString('latin1', 0, 4), 'AA01')
  t.match(aar('extract -d out -v', { input: bytes }), { status: 0, stderr: /lib\/b\.js\n[^]*7 entries/ })
  t.same(contents(join(root, 'out')), contents(join(root, 'site')))
})

t.test('where the tree is, and what is stored of its name', async t => {
  const root = scratch(t, site)
  const aar = commandIn(root)
  t.same(await pathsOf(aar('archive -d site -subdir lib').bytes), ['lib', 'lib/b.js', 'lib/c.txt'])
  t.same(await pathsOf(aar('archive -D site/lib/').bytes), ['lib', 'lib/b.js', 'lib/c.txt'])
  t.same(await pathsOf(aar('archive -i site/a.js').bytes), ['site/a.js'])
  t.match(aar('archive -d site -p'), QUIET)
  fs.renameSync(join(root, 'site.aar'), join(root, 'copy.aar'))
  t.match(aar('extract -p -i copy.aar'), QUIET)
  t.same(contents(join(root, 'copy')), contents(join(root, 'site')))

  const output = fs.openSync(join(root, 'site/self.aar'), 'w')
  t.match(commandIn(join(root, 'site'))('archive', { stdio: ['ignore', output, 'pipe'] }), QUIET)
  fs.closeSync(output)
  t.same(await pathsOf(join(root, 'site/self.aar')), all, 'standard output is left out too')
})

t.test('selection is the same when writing and when reading', async t => {
  const utf16 = Buffer.from('\ufefflib/b.js\r\n\r\n./a.js\r\n', 'utf16le')
  const aar = commandIn(scratch(t, { ...site, list: '\ufefflib\r\n\r\n', utf16, empty: '', padded: 'a.js\nlib \n' }))
  const input = aar('archive -d site').bytes
  const cases = {
    '-include-path lib/ -exclude-regex txt$': ['lib', 'lib/b.js'],
    '-exclude-path-list list -exclude-type l': ['.', 'a.js', 'library'],
    '-include-path-list utf16': ['a.js', 'lib/b.js'],
    '-include-regex ^[[:alpha:]/]+\\.js$ -exclude-name lib': ['a.js'],
    '-include-type f -rename lib new -rename lib/c.txt top.txt': ['new/b.js', 'top.txt'],
    '-include-path-list empty': [],
  }
  for (const [flags, expected] of Object.entries(cases)) {
    t.same(await pathsOf(aar(`archive -d site ${flags}`).bytes), expected, flags)
    t.same(aar(`list ${flags}`, { input }).lines, expected)
  }
  t.match(aar('list -include-path-list padded', { input }), {
    stdout: 'a.js\n',
    stderr: /warning: Line 2 of padded ends/,
  })
})

t.test('listings are exact, and escape control characters', async t => {
  const aar = commandIn(scratch(t))
  const input = archive(
    file('a\n\x1b[2J\x9b', 'abc', mode(0o4755), time('MTM', 86_400, 5), uint('BIG', 2n ** 63n + 1n, 8)),
    symlink(Buffer.of(0xff), 'b\r'),
  )
  t.same(
    aar('list -v', { input }).lines.map(line => line.replace(/ +/g, ' ')),
    ['-rwsr-xr-x -/- 3 1970-01-02 00:00:00 a\\n\\x1b[2J\\u009b', 'l????????? -/- 0 - \\xff -> b\\r'],
  )
  const { stdout } = aar('list -list-format json -include-field cks', { input })
  t.match(stdout, '"MTM":86400.000000005,"BIG":9223372036854775809}')
  t.match(JSON.parse(stdout), [{ TYP: 'F', PAT: 'a\n\x1b[2J\x9b', DAT: 3, CKS: 'a278aa48' }, { TYP: 'L' }])
  t.match(aar('extract', { input: file('../\x1b[2J') }), {
    status: 1,
    stderr: /^aar: \.\.\/\\x1b\[2J is refused[^\n]*\n$/,
  })
})

t.test('extraction carries on, makes external links, and warns of what Node cannot make', async t => {
  const root = scratch(t)
  const aar = commandIn(root)
  t.match(aar('extract -d one', { input: archive(entry('P', 'fifo'), symlink('l', '/etc')) }), {
    status: 0,
    stderr: /^aar: warning: fifo/,
  })
  t.equal(
    aar('extract -d two -no-external-links', { input: archive(file('../bad'), symlink('l', '/etc'), file('good')) })
      .status,
    1,
  )
  t.same(contents(root), { one: null, 'one/l': { link: '/etc' }, two: null, 'two/good': 'good' })
  t.match(aar('extract -d three', { input: file('short').subarray(0, -1) }), {
    status: 1,
    stderr: /^aar: The input ends inside the entry short[^\n]*\n$/,
  })
})

t.test('append, convert, manifest and verify', async t => {
  const root = scratch(t, { ...site, 'more/z': 'z' })
  const aar = commandIn(root)
  t.match(aar('archive -d site -o x.aar -omanifest x.manifest'), QUIET)
  t.match(aar('extract -i x.aar -imanifest x.manifest -include-path lib/b.js -d part'), QUIET)
  t.same(contents(join(root, 'part')), { lib: null, 'lib/b.js': 'b' })
  t.match(aar('manifest -d site -p'), QUIET)
  t.same(aar('convert -manifest -i x.aar').bytes, fs.readFileSync(join(root, 'site.manifest')))
  t.match(aar('verify -i site.manifest -d site'), QUIET)
  fs.writeFileSync(join(root, 'site/a.js'), 'A')
  t.match(aar('verify -i site.manifest -d site -exclude-field attr'), { status: 1, stdout: 'a.js: changed SH2\n' })

  t.match(aar('append -d more -o x.aar'), QUIET)
  t.match(aar('convert -i x.aar -o x.aar -a lz4 -exclude-type dl -include-field sh2'), QUIET)
  t.same(
    (await listArchive(join(root, 'x.aar'))).map(header => header.has('SH2') && header.path),
    ['a.js', 'lib/b.js', 'lib/c.txt', 'library', 'z'],
  )
  t.match(aar('info x.aar').lines, [/^pbz blocks: lz4/, /^Apple Archive \(AA01\): 5 entries, 5 bytes/])
})

t.test('mistakes exit with 2, failures with 1, and either is one line', async t => {
  const aar = commandIn(scratch(t, { zip: 'PK\x03\x04....', legacy: Buffer.from('a\ncaf\xe9\n', 'latin1') }))
  const cases = {
    frobnicate: [2, /unknown command 'frobnicate'/],
    unpack: [2, /no verb unpack: use aar extract/],
    'archive -frobnicate': [2, /Unknown flag -frobnicate for/],
    'archive -keychain': [2, /-keychain is not supported/],
    'extract --afsc lzfse': [2, /--afsc is not supported/],
    'check-and-fix': [2, /check-and-fix is not supported/],
    'archive -a lzraven': [2, /lzraven.*not supported/],
    'archive -a brotli': [2, /-a must be one of/],
    'archive -b 1g': [2, /-b must be/],
    'archive -o': [2, /-o needs a value/],
    'convert -i a b': [2, /cannot be used together/],
    'list -exclude-regex (': [2, /regular expression/],
    'list zip': [1, /zip, probably an Android/],
    'list missing': [1, /ENOENT.*missing/],
    'archive -include-path-list legacy': [1, /Line 2 of legacy/],
  }
  for (const [line, [status, message]] of Object.entries(cases)) {
    const result = aar(line)
    t.match([result.status, result.stderr, result.stderr.split('\n').length], [status, message, 2], line)
  }
  t.equal(aar([]).status, 2)
  t.match(aar('extract -h'), { status: 0, stdout: /-include-path <path>/ })
  t.match(aar('-version'), { status: 0, stdout: /^\d+\.\d+\.\d+\n$/ })
})

t.test('a full disk stops an extraction, and another failed write does not', async t => {
  const failing = code => `
    const fs = require('node:fs'), { writeSync } = fs
    fs.writeSync = (descriptor, bytes, ...rest) => {
      if (String(bytes) === 'bad') throw Object.assign(new Error('${code}'), { code: '${code}', syscall: 'write' })
      return writeSync(descriptor, bytes, ...rest)
    }`
  for (const [code, later] of Object.entries({ ENOSPC: {}, EIO: { z: 'z' } })) {
    const input = archive(file('a'), file('bad'), file('z'))
    const root = scratch(t, { 'x.aar': input, 'failing.cjs': failing(code), 'out/bad': 'old' })
    const result = commandIn(root)('extract x.aar -d out', { env: { NODE_OPTIONS: '--require ./failing.cjs' } })
    t.match(result, { status: 1, stderr: code })
    t.strictSame(contents(join(root, 'out')), { a: 'a', bad: 'old', ...later })
  }
})
