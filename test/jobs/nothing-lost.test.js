// Ways in which a job could report success and yet lose, expose or change data.
import fs from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import * as aar from 'aar-stream'
import { archive, entry, file, section, uint } from '../support/archive.js'
import { commandIn } from '../support/command.js'
import { noise } from '../support/data.js'
import { codeOf } from '../support/streams.js'
import { contents, modeOf, scratch } from '../support/tree.js'

const pathsOf = async (...args) => (await aar.listArchive(...args)).map(({ path }) => path)
const only = wanted => ({ convertExclude: ({ path }) => (path === wanted ? 'ok' : 'skip') })

t.test('joined archives are not appended to', async t => {
  const joined = Buffer.concat([4096, 64].map(blockSize => aar.compressSync(file('a'), { blockSize })))
  const output = join(scratch(t, { x: joined }), 'x')
  t.same([await codeOf(aar.appendArchive(scratch(t), output)), fs.readFileSync(output)], ['AAR_UNSUPPORTED', joined])
})

t.test('a deduplicated file keeps its data', async t => {
  const [source, output] = [scratch(t, { a: 'same', b: 'same' }), join(scratch(t), 'x')]
  await aar.createArchive(source, output, { deduplicate: true, rename: path => (path === 'b' ? 'c' : undefined) })
  t.equal(await (await aar.readEntry(output, 'c')).text(), 'same')

  await aar.createArchive(source, output, { deduplicate: true })
  for (const options of [{ filter: only('b') }, { removeFields: 'SLC,SIZ' }])
    t.equal(await codeOf(aar.convertArchive(output, output, options)), 'AAR_UNSUPPORTED')
  for await (const member of aar.archiveEntries(output, { filter: only('b') }))
    t.equal(await codeOf(member.text()), 'AAR_UNSUPPORTED')
  fs.writeFileSync(join(source, 'b'), 'SAME')
  t.same(await aar.verifyTree(output, source, { ignoreFields: 'attr' }), [
    { path: 'b', kind: 'changed', fields: ['SH2'] },
  ])

  const wrongSize = archive(file('a', 'abc', uint('HLC', 0)), entry('F', 'b', uint('SIZ', 99), uint('HLC', 0)))
  t.equal(await codeOf(aar.extractArchive(wrongSize, scratch(t))), 'AAR_CORRUPT')
})

t.test('an output takes the place of nothing else', async t => {
  const root = scratch(t, { a: 'a' })
  t.equal(await codeOf(aar.createArchive(root, join(root, 'a'), { path: 'a' })), 'AAR_INVALID_ARGUMENT')
  t.equal(await codeOf(aar.createArchive(root, join(root, 'x'), { manifest: join(root, 'x') })), 'AAR_INVALID_ARGUMENT')
  fs.linkSync(join(root, 'a'), join(root, 'x'))
  fs.chmodSync(join(root, 'x'), 0o666)
  await aar.createArchive(root, join(root, 'x'))
  t.same([await pathsOf(join(root, 'x')), contents(root).a, modeOf(join(root, 'x'))], [['', 'a'], 'a', 0o666])

  const log = fs.openSync(join(root, 'a'), 'a')
  await aar.decompressFile(aar.compressSync('ppended'), `/dev/fd/${log}`)
  fs.closeSync(log)
  t.equal(contents(root).a, 'appended')
})

t.test('encryption is never dropped unasked', async t => {
  const { publicKey, privateKey } = aar.generateKeyPair()
  const root = scratch(t, { 'd/a': 'a', privateKey })
  t.equal(await codeOf(aar.createArchive(root, join(root, 'x.aea'), { key: undefined })), 'AAR_KEY_REQUIRED')
  await aar.createArchive(join(root, 'd'), join(root, 'x'), { recipientPublicKey: publicKey })
  t.match(commandIn(root)('convert -i x -o x -recipient-priv privateKey'), {
    status: 2,
    stderr: /would not be encrypted/,
  })
})

t.test('a rename keeps bytes that are not UTF-8', async t => {
  const out = scratch(t)
  const names = [0xfe, 0xff].map(byte => Buffer.concat([Buffer.from('é/'), Buffer.of(byte)]))
  await aar.extractArchive(archive(...names.map(name => file(name, ''))), out, {
    rename: path => path.replace('é', '\u{1f480}'),
  })
  t.same(Object.keys(contents(out)), ['\xf0\x9f\x92\x80', '\xf0\x9f\x92\x80/\xfe', '\xf0\x9f\x92\x80/\xff'])
})

t.test('selection reaches into sections, and a named directory that is a link is followed', async t => {
  const root = scratch(t, { 'd/a': 'a', l: { link: 'd' } })
  await aar.convertArchive(section('E', archive(file('a'), file('b'))), join(root, 'x'), { filter: only('a') })
  t.same(await pathsOf(join(root, 'x')), ['a'])
  t.same(await pathsOf(commandIn(root)('archive -D l').bytes), ['l', 'l/a'])
})

t.test('an archive with no entries can be read again', async t => {
  const [root, key] = [scratch(t), aar.generateKey()]
  for (const options of [{}, { algorithm: 'none' }, { key }]) {
    await aar.createArchive(root, join(root, 'x'), { ...options, filter: { searchExclude: () => 'skip' } })
    t.same(await pathsOf(join(root, 'x'), { key: options.key }), [])
  }
  t.equal(await codeOf(pathsOf(Buffer.alloc(0))), 'AAR_TRUNCATED')
})

t.test('digests are never contradicted', async t => {
  const [source, root] = [scratch(t, { a: 'original' }), scratch(t)]
  const [output, manifest] = [join(root, 'x'), join(root, 'manifest')]
  await aar.createArchive(source, output, { algorithm: 'none', manifest })
  const damaged = Buffer.from(fs.readFileSync(output, 'latin1').replace('original', 'Original'), 'latin1')
  t.equal(await codeOf(aar.readEntry(damaged, 'a', { manifest })), 'AAR_CORRUPT')
  t.equal(await codeOf(aar.readEntry(manifest, 'a')), 'AAR_UNSUPPORTED', 'a manifest has no data to read')

  fs.writeFileSync(join(source, 'a'), noise(9_000_000))
  const filter = { searchFail() {}, encodeWriting: path => path && fs.truncateSync(join(source, 'a'), 1) }
  t.equal(await codeOf(aar.createArchive(source, output, { fields: 'DAT,SH2', filter })), 'AAR_CORRUPT')
})

t.test('slips in options are refused', async t => {
  const slips = [
    () => aar.createDirectoryStream('.', { fields: 'TYP,PAT,DTA' }),
    () => aar.createExtractStream('.', { allowExternalLinks: 'false' }),
    () => aar.compressSync('text', 'lz4'),
  ]
  for (const slip of slips) t.equal(await codeOf(slip), 'AAR_INVALID_ARGUMENT')
  t.equal(
    await codeOf(aar.decompress(Buffer.from('<!DOCTYPE html><h1>Not found</h1>'), { algorithm: 'zlib' })),
    'AAR_UNKNOWN_FORMAT',
  )
})
