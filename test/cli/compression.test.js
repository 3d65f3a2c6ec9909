import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { join } from 'node:path'
import { inflateRawSync } from 'node:zlib'
import t from 'tap'
import { commandIn } from '../support/command.js'
import { prose, sha256 } from '../support/data.js'
import { fixturePath, manifest, needsFixtures, needsTool, readFixture } from '../support/fixtures.js'
import { contents, scratch } from '../support/tree.js'

const text = prose(3000)

t.test('from standard input to standard output', async t => {
  const aar = commandIn(scratch(t))
  const raw = aar('compress -a zlib', { input: text }).bytes
  t.same(inflateRawSync(raw), text)
  t.match(aar('decompress', { input: raw }), { status: 1, stderr: /name the algorithm with -a/ })
  t.same(aar('-decode -a zlib', { input: raw }).bytes, text, "compression_tool's own spelling works")
  const blocks = aar('compress -A lz4 -b 1k -t 1', { input: text }).bytes
  t.equal(blocks.toString('hex', 0, 12), '70627a340000000000000400')
  t.same(aar('decompress', { input: blocks }).bytes, text)
})

t.test("an installer's payload goes into cpio", { ...needsFixtures(), ...needsTool('cpio') }, async t => {
  const { bytes } = commandIn(scratch(t))('decompress', { input: readFixture('aar', 'pkgbuild-payload.pbzx') })
  t.match(spawnSync('cpio', ['-it'], { input: bytes, encoding: 'utf8' }), { status: 0, stdout: /^\.\n\.\// })
})

t.test('auto goes both ways, and never overwrites without -f', async t => {
  const root = scratch(t, { 'x.pdf': 'pdf', 'bad.lz4': 'not compressed' })
  const aar = commandIn(root)
  t.equal(aar('auto x.pdf').status, 0)
  fs.renameSync(join(root, 'x.pdf.lzfse'), join(root, 'x.pdf.LZFSE'))
  fs.writeFileSync(join(root, 'x.pdf'), 'newer')
  t.match(aar('auto x.pdf.LZFSE'), { status: 1, stderr: /x\.pdf exists: give -f/ })
  t.equal(contents(root)['x.pdf'], 'newer')
  t.match(aar('auto -f bad.lz4 x.pdf.LZFSE'), { status: 1, stderr: /^aar: bad\.lz4: [^\n]*\n$/ })
  t.same([Object.keys(contents(root)), contents(root)['x.pdf']], [['bad.lz4', 'x.pdf', 'x.pdf.LZFSE'], 'pdf'])
})

t.test('a disk image is listed, and written sparse', needsFixtures(), async t => {
  const root = scratch(t)
  const aar = commandIn(root)
  const row = manifest('codecs').find(({ file }) => file === 'dmg/small-lzfse.dmg')
  const image = fixturePath('codecs', row.file)
  t.match(aar(['info', image]).lines, [/^Disk image/, /^ {2}partition 0: /])
  t.equal(aar(['dmg', '-i', image, '-o', 'x.img']).status, 0)
  t.equal(sha256(fs.readFileSync(join(root, 'x.img'))), row.decodedSha256)
  t.ok(fs.statSync(join(root, 'x.img')).blocks * 512 < row.decodedSize / 2)
  t.equal(aar(['dmg', image, '-partition', '0']).bytes.length, 512)
})
