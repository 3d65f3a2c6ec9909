// Every sample gives the entries in its manifest, however it is chunked.
import fs from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import * as aar from 'aar-stream'
import { commandIn } from '../support/command.js'
import { chunkings, sha256 } from '../support/data.js'
import { fixturePath, manifest, needsFixtures, readFixture } from '../support/fixtures.js'
import { gather } from '../support/streams.js'
import { contents, scratch } from '../support/tree.js'

const describeValue = (bytes, { hex }) =>
  hex === undefined ? { size: bytes.length, sha256: sha256(bytes) } : { hex: bytes.toString('hex') }

/** In the manifest's terms. */
async function entriesIn(records, expected) {
  const [found, shared] = [{}, new Map()]
  for await (const entry of aar.entries(records)) {
    const { header } = entry
    const { path, type, mode, uid, gid, mtime, linkTarget: target } = header
    const wanted = expected.find(other => other.path === path) ?? {}
    const cluster = header.get('HLC')?.value
    const data = header.has('DAT') ? await entry.bytes() : shared.get(cluster)
    if (cluster !== undefined) shared.set(cluster, data)
    const xattrs = [...(await entry.xattrs())].map(([name, bytes]) => [
      name,
      describeValue(bytes, wanted.xattrs?.[name] ?? {}),
    ])
    const stored = { mode, uid, gid, mtime: mtime && mtime / 1000 }
    found[path] = [
      ...(found[path] ?? []),
      { type, target, size: data?.length, sha256: data && sha256(data), xattrs: Object.fromEntries(xattrs) },
    ]
    for (const [key, value] of Object.entries(stored)) found[path][0][key] = wanted[key] === null ? null : value
  }
  return found
}

function asFound({ path, type, target, size, sha256, xattrs = {}, mode, uid, gid, mtime }) {
  const readable = Object.fromEntries(Object.entries(xattrs).filter(([, value]) => value))
  return [path, [{ type, target, size, sha256, xattrs: readable, mode, uid, gid, mtime }]]
}

t.test('the samples', needsFixtures(), async t => {
  for (const { file, format, entries, members } of manifest('packages')) {
    const bytes = readFixture('packages', file)
    const create = format === 'cpio' ? aar.createDecodeStream : aar.createPackageStream
    const unreadable = entries.flatMap(({ xattrs = {} }) => Object.values(xattrs).filter(value => !value))
    for (const [way, chunks] of chunkings(bytes)) {
      const warnings = []
      const records = await gather(chunks, create({ onWarning: warning => warnings.push(warning) }))
      t.strictSame(await entriesIn(records, entries), Object.fromEntries(entries.map(asFound)), `${file}, ${way}`)
      t.equal(warnings.length, unreadable.length)
    }

    const [out, quiet] = [scratch(t), { onWarning() {} }]
    await aar.extractArchive(fixturePath('packages', file), out, quiet)
    t.equal(Object.keys(contents(out)).length, entries.filter(({ path }) => path).length, `${file}, extracted`)
    for (const { path, sameFileAs, sha256: digest } of entries.filter(({ type }) => type === 'file')) {
      t.equal(sha256(fs.readFileSync(join(out, path))), digest)
      t.equal(sha256(await (await aar.readEntry(bytes, path, quiet)).bytes()), digest)
      if (sameFileAs) t.equal(fs.statSync(join(out, path)).ino, fs.statSync(join(out, sameFileAs)).ino)
    }
    t.same(await aar.verifyTree(bytes, out, { ...quiet, ignoreFields: 'UID,GID' }), [], `${file}, verified`)
    t.match(await aar.testArchive(bytes, quiet), { unchecked: 0 })
    if (!members) continue
    const packed = await aar.listArchive(bytes, { ...quiet, expand: false })
    t.same(packed.map(({ path }) => path).sort(), members.map(({ path }) => path).sort(), `${file}, not expanded`)
  }
})

t.test('the command', needsFixtures(), async t => {
  const root = scratch(t)
  const run = commandIn(root)
  const product = fixturePath('packages', 'product-pbzx-bzip2.pkg')
  const info = run(['info', product]).stdout
  for (const line of [
    /^Installer package/,
    /signature is not validated/,
    /component: a.pkg/,
    /a.pkg\/Payload: pbzx, then cpio/,
  ])
    t.match(info, line)
  t.match(run(['convert', product, '-o', 'x.aar']), { status: 0, stderr: /^$/ })
  t.same(run('list x.aar').lines, run(['list', product]).lines)
  t.match(run(['list', product, '-no-expand', '-include-type', 'f']).stdout, /^a.pkg\/Payload$/m)
  const input = readFixture('packages', 'sample.xip')
  t.match(run('extract -d out -include-path Sample.app/B', { input }), { status: 0, stderr: /^$/ })
  t.same(fs.readdirSync(join(root, 'out/Sample.app')), ['B'])
  const { sha256: digest } = manifest('packages')
    .find(({ file }) => file === 'sample.xip')
    .entries.find(({ path }) => path.endsWith('A/shared.txt'))
  for (const name of ['shared.txt', 'short.txt'])
    t.equal(sha256(fs.readFileSync(join(root, 'out/Sample.app/B', name))), digest)
})
