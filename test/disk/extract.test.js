import { createHash } from 'node:crypto'
import fs from 'node:fs'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import t from 'tap'
import {
  compressSync,
  createDecodeStream,
  createExtractStream,
  encodeACL,
  extractArchive,
  listArchive,
} from 'aar-stream'
import {
  archive,
  blob,
  directory,
  entry,
  file,
  hardlink,
  hash,
  letter,
  mode,
  section,
  symlink,
  time,
  uint,
  xattrs,
} from '../support/archive.js'
import { sha256 } from '../support/data.js'
import { fixturePath, manifest, needsFixtures } from '../support/fixtures.js'
import { codeOf, failureOf, gather } from '../support/streams.js'
import { contents, modeOf, needsXattrs, scratch, xattr } from '../support/tree.js'

const acl = blob('ACL', encodeACL([{ type: 1, flags: 0n, permissions: 1n, qualifierType: 'G', qualifier: 'staff' }]))

/** A filter that records every call, and returns the value in `answers` for a call such as `'Begin a'`. */
function recorder(answers = {}) {
  const calls = []
  const callback = name => async (header, detail) => {
    const call = `${name} ${header.path}`
    calls.push(name === 'Fail' ? `${call} ${detail.code}` : call)
    if (answers[call] instanceof Error) throw answers[call]
    return answers[call]
  }
  const names = ['Begin', 'Attributes', 'XAT', 'ACL', 'End', 'Fail']
  return { calls, filter: Object.fromEntries(names.map(name => [`extract${name}`, callback(name)])) }
}

const sample = archive(
  directory('d'),
  symlink('d/l', 'a'),
  file('d/a', 'x', acl, xattrs({ k: 'v' })),
  file('../bad'),
  directory('s'),
  file('s/b'),
)

t.test('filter calls come in the documented order', async t => {
  const { calls, filter } = recorder({ 'Begin s': 'skip' })
  const out = scratch(t)
  const extractor = createExtractStream(out, { filter, results: true })
  const results = await gather(sample, createDecodeStream(), extractor)
  t.same(calls, [
    ...['Begin d', 'Attributes d', 'Begin d/l', 'Attributes d/l'],
    ...['Begin d/a', 'Attributes d/a', 'XAT d/a', 'ACL d/a', 'End d/a'],
    ...[
      'Begin ../bad',
      'Fail ../bad AAR_UNSAFE_PATH',
      'Begin s',
      'Begin s/b',
      'Attributes s/b',
      'End s/b',
      'End d/l',
      'End d',
    ],
  ])
  t.same(
    results.map(({ path, status }) => `${status} ${path}`),
    ['extracted d/a', 'failed ../bad', 'skipped s', 'extracted s/b', 'extracted d/l', 'extracted d'],
  )
  t.equal(extractor.failures, 1)
  t.same(Object.keys(contents(out)), ['d', 'd/a', 'd/l', 's', 's/b'])
})

t.test('after a cancel or a throw, at any call, there is no further call and no partial file', async t => {
  const { calls: all, filter } = recorder()
  await extractArchive(sample, scratch(t), { filter })
  const thrown = Object.assign(new Error('thrown'), { code: 'EMINE', syscall: 'open' })
  for (const [index, call] of all.entries()) {
    for (const answer of ['cancel', thrown]) {
      const { calls, filter } = recorder({ [call.replace(/ AAR_.*/, '')]: answer })
      const out = scratch(t)
      const code = await codeOf(extractArchive(sample, out, { filter }))
      const hasFile = 'd/a' in contents(out)
      t.same(
        [code, calls, hasFile],
        [answer.code ?? 'AAR_CANCELLED', all.slice(0, index + 1), index >= all.indexOf('End d/a')],
        call,
      )
    }
  }
})

t.test('a file has been closed, and a directory finished, when it ends', async t => {
  const out = scratch(t)
  const seen = []
  const extractEnd = ({ path }) => seen.push([path, fs.statSync(join(out, path)).mtimeMs, modeOf(join(out, path))])
  await extractArchive(
    archive(directory('d', mode(0o555), time('MTM', 2)), file('d/a', 'x', mode(0o400), time('MTM', 1))),
    out,
    { filter: { extractEnd } },
  )
  t.same(seen, [
    ['d/a', 1000, 0o400],
    ['d', 2000, 0o555],
  ])
})

t.test('attributes can be edited, and times are exact to the microsecond', async t => {
  const out = scratch(t)
  const times = {
    a: [1782416246, 872263159],
    b: [1782416246, 999999999],
    c: [1782416246, 1000],
    old: [-100, 250001000],
  }
  const extractAttributes = ({ path }, attributes) => {
    attributes.mode = 0o640
    if (path === 'edited') attributes.mtime = new Date(5500)
  }
  const files = Object.entries({ ...times, edited: [1, 1] }).map(([path, value]) =>
    file(path, '', time('MTM', ...value)),
  )
  await extractArchive(archive(...files), out, { filter: { extractAttributes } })
  const microsecondsOf = path => {
    const { mtimeNs } = fs.statSync(join(out, path), { bigint: true })
    return Number((mtimeNs + 10n ** 12n) / 1000n - 10n ** 9n)
  }
  for (const [path, [seconds, nanoseconds]] of Object.entries(times))
    t.equal(microsecondsOf(path), seconds * 1e6 + Math.floor(nanoseconds / 1000), path)
  t.same([microsecondsOf('edited'), modeOf(join(out, 'a'))], [5_500_000, 0o640])
  const spoil = (_, attributes) => void (attributes.mode = 'rw')
  t.equal(
    await codeOf(extractArchive(file('a'), out, { filter: { extractAttributes: spoil } })),
    'AAR_INVALID_ARGUMENT',
  )
})

t.test('extended attributes go under user., and can be edited', needsXattrs(), async t => {
  const out = scratch(t)
  const stored = xattrs({ 'com.apple.quarantine': 'q', 'security.capability': 'c', huge: Buffer.alloc(100_000) })
  const warnings = []
  await extractArchive(
    archive(directory('d', stored), file('d/a', 'x', mode(0o400), stored), symlink('l', 'd', stored)),
    out,
    {
      filter: { extractXAT: (_, attributes) => attributes.delete('com.apple.quarantine') },
      onWarning: warning => warnings.push(warning.path),
    },
  )
  for (const path of ['d', 'd/a']) t.same(xattr().listAttributesSync(join(out, path)), ['user.security.capability'])
  t.same(warnings, ['d', 'd/a'], 'one that does not fit is reported')
})

t.test('digests and SIZ are checked, and damage is always fatal', async t => {
  const digest = name => createHash(name).update('123456789').digest()
  const fields = [
    uint('SIZ', 9),
    hash('CKS', Buffer.from('11607a37', 'hex')),
    ...Object.entries({ SH1: 'sha1', SH2: 'sha256', SH3: 'sha384', SH5: 'sha512' }).map(([key, name]) =>
      hash(key, digest(name)),
    ),
  ]
  const out = scratch(t)
  await extractArchive(file('a', '123456789', ...fields), out)
  for (const field of fields) {
    const { calls, filter } = recorder()
    const error = await failureOf(extractArchive(file('a', '12345678', field), out, { filter }))
    t.match(error, { code: 'AAR_CORRUPT', path: 'a', message: field.toString('latin1', 0, 3) })
    t.equal(calls.at(-1), 'Fail a AAR_CORRUPT')
  }
  t.same(contents(out), { a: '123456789' })
})

t.test('clusters, with the data first, last or everywhere', async t => {
  for (const key of ['HLC', 'CLC', 'SLC']) {
    const [holder, member] = [path => file(path, 'data', uint(key, 0)), path => entry('F', path, uint(key, 0))]
    for (const entries of [
      [holder('a'), member('b')],
      [member('a'), holder('b')],
      [holder('a'), holder('b')],
    ]) {
      const out = scratch(t)
      await extractArchive(archive(...entries, file('other', 'other', uint(key, 1))), out)
      t.same(
        [contents(out), fs.statSync(join(out, 'a')).nlink],
        [{ a: 'data', b: 'data', other: 'other' }, key === 'HLC' ? 2 : 1],
        key,
      )
    }
  }
})

t.test('clusters overlap, are numbered apart, and their copies have their own modes', async t => {
  const out = scratch(t)
  const entries = [
    entry('F', 'a', uint('HLC', 0)),
    hardlink('forward', 'c'),
    entry('F', 'b', mode(0o600), uint('SLC', 1), uint('HLC', 0)),
    file('c', 'data', mode(0o644), uint('SLC', 1)),
    file('d', 'other', uint('SLC', 0)),
  ]
  await extractArchive(archive(...entries), out)
  t.same(contents(out), { a: 'data', b: 'data', c: 'data', d: 'other', forward: 'data' })
  t.same(
    ['a', 'c'].map(path => [modeOf(join(out, path)), fs.statSync(join(out, path)).nlink]),
    [
      [0o600, 2],
      [0o644, 2],
    ],
  )
  t.equal(
    await codeOf(extractArchive(archive(...entries), scratch(t), { limits: { outputBytes: 12 } })),
    'AAR_LIMIT_EXCEEDED',
    'copies count',
  )
})

t.test('zeros become holes', async t => {
  const data = Buffer.alloc(4 * 2 ** 20 + 5)
  data.write('island', 2 ** 20 + 4093)
  for (const sparse of [undefined, false]) {
    const out = scratch(t)
    await extractArchive(file('a', data), out, { sparse })
    t.ok(fs.readFileSync(join(out, 'a')).equals(data))
    t.equal(fs.statSync(join(out, 'a')).blocks * 512 < 100_000, sparse ?? true)
  }
})

t.test('a system update: nested archives, and fix-ups that never truncate', async t => {
  const update = archive(
    section('M', 'a manifest of some layout'),
    section(
      'E',
      compressSync(archive(file('a', 'kept', mode(0o600)), file('b', 'kept too')), {
        algorithm: 'lzma',
        blockSize: 50,
      }),
    ),
    section('O', archive(entry('F', 'a', mode(0o444), uint('HLC', 3)), file('b', '', mode(0o400)))),
  )
  const out = scratch(t)
  await extractArchive(update, out)
  t.same([contents(out), modeOf(join(out, 'a')), modeOf(join(out, 'b'))], [{ a: 'kept', b: 'kept too' }, 0o444, 0o400])
  t.same(
    (await listArchive(update)).map(({ path }) => path),
    ['', 'a', 'b', 'a', 'b'],
  )
  t.equal(await codeOf(extractArchive(entry('M', 'a', letter('YOP', 'R')), out)), 'AAR_UNSUPPORTED')
  t.equal(await codeOf(extractArchive(section('E', file('../a')), out)), 'AAR_UNSAFE_PATH')
})

t.test('a manifest truncates nothing, and creates no empty placeholder files', async t => {
  const out = scratch(t, { a: 'kept' })
  t.equal(
    await codeOf(
      extractArchive(
        archive(entry('F', 'a', uint('SIZ', 4)), entry('F', 'empty'), entry('F', 'b', uint('SIZ', 4))),
        out,
      ),
    ),
    'AAR_UNSUPPORTED',
  )
  t.same(contents(out), { a: 'kept', empty: '' })
})

t.test('strip, and input that is not records', async t => {
  const out = scratch(t)
  await pipeline(
    [archive(directory(''), directory('top'), file('top/a', 'x'), hardlink('top/h', 'top/a'), file('alone'))],
    createDecodeStream(),
    createExtractStream(out, { strip: 1 }),
  )
  t.same(contents(out), { a: 'x', h: 'x' })
  t.match(await failureOf(pipeline([file('a')], createExtractStream(out))), {
    code: 'AAR_INVALID_ARGUMENT',
    message: /createDecodeStream/,
  })
  t.equal(await codeOf(() => createExtractStream('')), 'AAR_INVALID_ARGUMENT')
})

t.test("Apple's archives extract as their manifests say", needsFixtures(), async t => {
  for (const { file: name, entries } of manifest('aar').filter(row => row.entries)) {
    const out = join(scratch(t), 'out')
    await extractArchive(fixturePath('aar', name), out)
    const wrong = entries.filter(({ path, type, mode, mtm, link, sha256: digest }) => {
      const location = join(out, path)
      const { mtimeNs } = fs.lstatSync(location, { bigint: true })
      if (mtm && mtimeNs / 1000n !== BigInt(mtm.sec * 1e6 + Math.floor(mtm.nsec / 1000))) return true
      if (type === 'L') return fs.readlinkSync(location) !== link
      return modeOf(location) !== mode || (type === 'F' && sha256(fs.readFileSync(location)) !== digest)
    })
    t.same(wrong, [], name)
  }
})
