import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { join } from 'node:path'
import { PassThrough, Readable } from 'node:stream'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import * as aar from 'aar-stream'
import { archive, entry, file, hardlink, hash, uint } from '../support/archive.js'
import { collect, noise } from '../support/data.js'
import { dmgOf } from '../support/dmg.js'
import { needsTool } from '../support/fixtures.js'
import { buildHfs } from '../support/hfs.js'
import { codeOf, failureOf, gather, through } from '../support/streams.js'
import { contents, scratch } from '../support/tree.js'

const key = aar.generateKey()
const tree = { a: 'first', d: null, 'd/b': 'second', l: { link: 'a' } }
const pathsOf = async (...args) => (await aar.listArchive(...args)).map(({ path }) => path)

async function packed(directory, options) {
  const output = new PassThrough()
  const [bytes] = await Promise.all([collect(output), aar.createArchive(directory, output, options)])
  return bytes
}

t.test('the layers follow from the options, and are detected', async t => {
  const source = scratch(t, tree)
  for (const [options, magic] of [
    [{}, 'pbze'],
    [{ algorithm: 'none' }, 'AA01'],
    [{ algorithm: 'lz4' }, 'pbz4'],
    [{ key }, 'AEA1'],
  ]) {
    const bytes = await packed(source, options)
    t.equal(bytes.toString('latin1', 0, 4), magic)
    for (const input of [
      bytes,
      Readable.from([bytes]),
      { size: bytes.length, read: (offset, length) => bytes.subarray(offset, offset + length) },
    ]) {
      const out = scratch(t)
      t.match(await aar.extractArchive(input, out, { key: options.key }), {
        bytesIn: bytes.length,
        bytesOut: 11,
        entries: 5,
        failures: 0,
      })
      t.same(contents(out), tree)
    }
  }
  t.same(await pathsOf(gzipSync(file('a'))), ['a'])
})

t.test('keys are never ignored, and a refused input makes no directory', async t => {
  const out = join(scratch(t), 'out')
  const encrypted = await packed(scratch(t, tree), { key })
  t.equal(await codeOf(aar.extractArchive(encrypted, out)), 'AAR_KEY_REQUIRED')
  t.equal(await codeOf(aar.extractArchive(encrypted, out, { key: aar.generateKey() })), 'AAR_WRONG_KEY')
  t.equal(await codeOf(aar.extractArchive(file('a'), out, { key })), 'AAR_UNKNOWN_FORMAT')
  t.equal(await codeOf(aar.extractArchive(aar.compressSync('no archive'), out)), 'AAR_UNKNOWN_FORMAT')
  t.equal(await codeOf(aar.extractArchive(join(out, 'missing'), out)), 'ENOENT')
  t.notOk(fs.existsSync(out))
  t.equal(await codeOf(aar.createArchive('.', out, { authData: 'with no key' })), 'AAR_INVALID_ARGUMENT')
})

t.test('a failure leaves the old output, and an output inside the tree is left out', async t => {
  const root = scratch(t, { a: 'a', 'out.aar': 'old' })
  const output = join(root, 'out.aar')
  t.equal(
    await codeOf(aar.createArchive(root, output, { filter: { encodeWriting: path => path && 'cancel' } })),
    'AAR_CANCELLED',
  )
  t.same(contents(root), { a: 'a', 'out.aar': 'old' })
  for (const options of [{}, { key }]) {
    await aar.createArchive(root, output, { ...options, manifest: join(root, 'out.manifest') })
    t.same(await pathsOf(output, options), ['', 'a'])
  }
})

t.test('all entries before damage are seen, however slow their reader, and an abort is seen at the next', async t => {
  const complete = archive(...['a', 'b', 'c'].map(name => file(name, name)))
  const seen = []
  async function read(bytes, options, afterEach) {
    for await (const entry of aar.archiveEntries(bytes, options)) {
      seen.push(await entry.text())
      await afterEach()
    }
  }
  const pause = () => new Promise(resolve => setTimeout(resolve, 5))
  t.equal(await codeOf(read(archive(complete, file('short').subarray(0, -1)), {}, pause)), 'AAR_TRUNCATED')
  t.same(seen.splice(0), ['a', 'b', 'c'])
  const controller = new AbortController()
  await t.rejects(
    read(complete, { signal: controller.signal }, () => pause().then(() => controller.abort(new Error('a reason')))),
    { name: 'AbortError' },
  )
  t.same(seen, ['a'])
})

t.test('readEntry', async t => {
  const bytes = archive(
    file('a', 'data'),
    hardlink('h', 'a'),
    file('bad', 'x', hash('SH1', Buffer.alloc(20))),
    file('short').subarray(0, -1),
  )
  t.equal(await (await aar.readEntry(bytes, 'a')).text(), 'data', 'it stops before the damage')
  t.equal(String(await collect((await aar.readEntry(bytes, 'h')).body)), 'data')
  t.equal(await codeOf(aar.readEntry(bytes, 'bad')), 'AAR_CORRUPT')
  t.equal(await codeOf(aar.readEntry(bytes, 'missing')), 'AAR_TRUNCATED')
  t.equal(await aar.readEntry(file('a'), 'missing'), undefined)
  t.equal(await codeOf(aar.readEntry(bytes, 'a', { maxOutputLength: 3 })), 'AAR_LIMIT_EXCEEDED')
  const deduplicated = await packed(scratch(t, { a: 'same', b: 'same' }), { deduplicate: true })
  t.equal(await (await aar.readEntry(deduplicated, 'b')).text(), 'same')
})

t.test('through a manifest, only the blocks of an entry are read', async t => {
  const files = Object.fromEntries(Array.from({ length: 30 }, (_, index) => [`f${index}`, noise(100_000, index)]))
  const [source, root] = [scratch(t, files), scratch(t)]
  const [output, manifest] = [join(root, 'x.aar'), join(root, 'x.manifest')]
  for (const options of [{ blockSize: 65_536 }, { algorithm: 'none' }, { key, segmentSize: 65_536 }]) {
    await aar.createArchive(source, output, { ...options, manifest })
    const bytes = fs.readFileSync(output)
    let fetched = 0
    const remote = {
      size: bytes.length,
      read: async (offset, length) => ((fetched += length), bytes.subarray(offset, offset + length)),
    }
    const entry = await aar.readEntry(remote, 'f7', { key: options.key, manifest })
    t.ok((await entry.bytes()).equals(files.f7))
    t.ok(fetched < 330_000, `${fetched} of ${bytes.length} bytes`)

    const out = scratch(t)
    await aar.extractArchive(output, out, {
      key: options.key,
      manifest,
      filter: { convertExclude: ({ path }) => (/^f2\d/.test(path) ? 'ok' : 'skip') },
    })
    t.equal(fs.readdirSync(out).length, 10)
  }

  await aar.createArchive(source, output)
  await aar.createManifest(source, manifest)
  t.ok(
    (await (await aar.readEntry(output, 'f9', { manifest })).bytes()).equals(files.f9),
    'a manifest made by itself fits too',
  )
  await aar.createArchive(source, output, { fields: 'DAT' })
  t.match(await failureOf(aar.readEntry(output, 'f1', { manifest })), { code: 'AAR_CORRUPT', message: /manifest/ })
  t.equal(await codeOf(aar.readEntry(output, 'f1', { manifest: output })), 'AAR_INVALID_ARGUMENT')
})

t.test('appending', async t => {
  const [first, second] = [scratch(t, { a: 'old', big: noise(5000), x: 'same' }), scratch(t, { a: 'new', y: 'same' })]
  fs.linkSync(join(first, 'x'), join(first, 'x2'))
  fs.linkSync(join(second, 'y'), join(second, 'y2'))
  for (const options of [{ blockSize: 2048, algorithm: 'lz4' }, { algorithm: 'none' }]) {
    const root = scratch(t)
    const output = join(root, 'x.aar')
    await aar.appendArchive(first, output, options)
    const before = fs.readFileSync(output)
    t.equal(
      await codeOf(aar.appendArchive(second, output, { filter: { encodeWriting: path => path === 'y' && 'cancel' } })),
      'AAR_CANCELLED',
    )
    t.same([fs.readFileSync(output), fs.readdirSync(root)], [before, ['x.aar']], 'an interruption changes nothing')

    await aar.appendArchive(second, output)
    const after = fs.readFileSync(output)
    t.same(aar.decompressSync(after).subarray(0, aar.decompressedSize(before)), aar.decompressSync(before))
    if (options.blockSize)
      t.same(after, aar.compressSync(aar.decompressSync(after), options), 'all blocks but the last are full')
    const out = scratch(t)
    await aar.extractArchive(output, out)
    t.same([contents(out).a, ...['x', 'y'].map(name => fs.statSync(join(out, name)).nlink)], ['new', 2, 2])
  }

  const refused = {
    AAR_TRUNCATED: file('a').subarray(0, -1),
    AAR_UNSUPPORTED: await packed(first, { key }),
    AAR_UNKNOWN_FORMAT: Buffer.from('my diary'),
  }
  for (const [code, bytes] of Object.entries(refused)) {
    const output = join(scratch(t, { x: bytes }), 'x')
    t.same([await codeOf(aar.appendArchive(second, output)), fs.readFileSync(output)], [code, bytes])
  }
})

t.test('converting, in place', async t => {
  const output = join(scratch(t), 'x')
  await aar.createArchive(scratch(t, tree), output, { key })
  await aar.convertArchive(output, output, {
    from: { key },
    algorithm: 'zlib',
    insertFields: 'SH2',
    rename: path => `top/${path}`,
  })
  t.equal(fs.readFileSync(output).toString('latin1', 0, 4), 'pbzz')
  t.ok((await aar.readEntry(output, 'top/d/b')).header.has('SH2'))
})

t.test('verifying', async t => {
  const root = scratch(t, { ...tree, gone: '', kind: '' })
  const manifest = join(root, 'manifest')
  await aar.createManifest(root, manifest)
  t.same(await aar.verifyTree(manifest, root), [])
  fs.writeFileSync(join(root, 'a'), 'FIRST')
  fs.chmodSync(join(root, 'd/b'), 0o400)
  for (const name of ['gone', 'kind', 'l']) fs.rmSync(join(root, name))
  for (const name of ['kind', 'new/inside']) fs.mkdirSync(join(root, name), { recursive: true })
  fs.symlinkSync('elsewhere', join(root, 'l'))
  const found = (await aar.verifyTree(manifest, root, { ignoreFields: 'MTM' })).map(
    ({ path, kind, fields }) => `${path} ${kind} ${fields}`,
  )
  t.same(found.sort(), [
    'a changed SH2',
    'd/b changed MOD',
    'gone missing ',
    'kind changed TYP',
    'l changed LNK',
    'new unexpected ',
  ])
})

t.test('inspecting', async t => {
  const kindsOf = async (...args) => (await Readable.from(aar.inspect(...args)).toArray()).map(layer => layer.kind)
  const encrypted = await packed(scratch(t, tree), { key })
  t.same(await kindsOf(encrypted), ['encrypted'])
  t.same(await kindsOf(Readable.from([encrypted]), { key }), ['encrypted', 'archive'])
  t.same(await kindsOf(aar.compressSync(gzipSync('words'), { blockSize: 9 })), ['blocks', 'compressed', 'data'])
  t.same(await kindsOf(Buffer.alloc(0)), ['data'])
})

t.test('a manifest is refused with an archive that it does not describe, and nothing is replaced', async t => {
  const manifest = entry('F', 'a', uint('IDX', 0), uint('IDZ', file('a').length))
  const sealed = await through(gzipSync(file('a')), aar.createEncryptStream({ key }))
  const cases = [
    [file('b'), {}, 'AAR_CORRUPT', 'a is not where the manifest says'],
    [gzipSync(gzipSync(file('a'))), {}, 'AAR_UNKNOWN_FORMAT', 'Expected pbz blocks'],
    [sealed, { key }, 'AAR_UNKNOWN_FORMAT', 'Expected pbz blocks'],
    [dmgOf(buildHfs([{ path: 'a' }])), {}, 'AAR_INVALID_ARGUMENT', 'Only an Apple Archive can be read through'],
  ]
  for (const [input, options, code, message] of cases) {
    const out = scratch(t, { a: 'old' })
    t.match(await failureOf(aar.extractArchive(input, out, { ...options, manifest })), { code, message }, message)
    t.strictSame(contents(out), { a: 'old' })
  }
})

t.test('readEntry refuses a link whose data is out of reach, and a path of another type', async t => {
  const linked = archive(file('a'), hardlink('b', 'a'))
  const unreachable = { code: 'AAR_UNSUPPORTED', path: 'b', message: 'The data of b is stored with another entry' }
  t.match(await failureOf(aar.readEntry(Readable.from([linked]), 'b')), unreachable, 'a stream is read only once')
  t.match(await failureOf(aar.readEntry(hardlink('b', 'missing'), 'b')), unreachable)
  t.match(await failureOf(aar.readEntry(linked, 1)), {
    code: 'AAR_INVALID_ARGUMENT',
    message: 'path must be text or bytes, not a number',
  })
})

t.test('readEntry does not open a fifo again for the data of a link', needsTool('mkfifo'), async t => {
  const fifo = join(scratch(t), 'fifo')
  spawnSync('mkfifo', [fifo])
  const writing = fs.promises.writeFile(fifo, archive(file('a'), hardlink('b', 'a')))
  const [error] = await Promise.all([failureOf(aar.readEntry(fifo, 'b')), writing])
  t.match(error, { code: 'AAR_UNSUPPORTED', path: 'b', message: 'The data of b is stored with another entry' })
})

t.test('an archive is refused where a disk image is needed', async t => {
  t.match(await failureOf(aar.listArchive(file('a'), { volume: 0 })), {
    code: 'AAR_INVALID_ARGUMENT',
    message: 'volume requires a disk image',
  })
  t.match(await failureOf(gather(aar.createVolumeStream(aar.compressSync(file('a'), { blockSize: 64 })))), {
    code: 'AAR_UNKNOWN_FORMAT',
    message: 'Expected a disk image, but this is an archive',
  })
})
