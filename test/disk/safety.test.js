// Each case extracts into `out`, beside things that must not change.
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { extractArchive } from 'aar-stream'
import { archive, directory, entry, file, hardlink, mode, symlink, time, uint } from '../support/archive.js'
import { needs, needsTool } from '../support/fixtures.js'
import { failureOf } from '../support/streams.js'
import { contents, editHandles, failCall, modeOf, openDescriptors, scratch, snapshot } from '../support/tree.js'

const UNSAFE = 'AAR_UNSAFE_PATH'
const tooLong = 'x'.repeat(300)
const cluster = uint('HLC', 0)

async function extract(t, entries, { before = {}, prepare, ...options } = {}) {
  const existing = Object.fromEntries(Object.entries(before).map(([path, content]) => [`out/${path}`, content]))
  const root = scratch(t, { canary: 'alive', 'out-sibling/kept': 'alive', out: null, ...existing })
  const out = join(root, 'out')
  prepare?.(out)
  const outside = () => snapshot(root).filter(line => !/^out[ /]/.test(line))
  const [was, descriptors] = [outside(), openDescriptors()]
  const error = await failureOf(extractArchive(archive(...entries), out, options))
  t.same([outside(), openDescriptors()], [was, descriptors], 'nothing outside changed, and nothing is open')
  return { code: error?.code, message: error?.message, tree: contents(out), out }
}

const cases = {
  'a path with ..': [[file('../canary')], UNSAFE, {}],
  'a path to a sibling that starts like the destination': [[file('../out-sibling/kept')], UNSAFE, {}],
  '.. that would stay inside': [[file('a/../b')], UNSAFE, {}],
  'an absolute path': [[file('/aar-test-absolute')], UNSAFE, {}],
  'NUL in a path': [[file('a\0b')], UNSAFE, {}],
  '.. that strip exposes': [[file('a/../canary')], UNSAFE, {}, { strip: 1 }],
  '.. that a rename brings': [[file('a')], UNSAFE, {}, { rename: () => '../canary' }],
  'a name that starts with two dots': [[file('..a')], undefined, { '..a': '..a' }],

  'a link, then a file of that name': [
    [symlink('l', '../canary'), file('l')],
    undefined,
    { l: 'l' },
    { allowExternalLinks: true },
  ],
  'a link, then a child': [[symlink('l', '..'), file('l/canary')], UNSAFE, {}, { allowExternalLinks: true }],
  'a link, then a directory': [
    [symlink('l', '../out-sibling'), directory('l', mode(0o700)), file('l/kept')],
    undefined,
    { l: null, 'l/kept': 'l/kept' },
    { allowExternalLinks: true },
  ],
  'a file over an existing link': [[file('l')], undefined, { l: 'l' }, { before: { l: { link: '../canary' } } }],
  'a child of an existing link': [
    [file('l/kept')],
    UNSAFE,
    { l: { link: '../out-sibling' } },
    { before: { l: { link: '../out-sibling' } } },
  ],
  'a directory over an existing link': [
    [directory('l', mode(0o700))],
    undefined,
    { l: null },
    { before: { l: { link: '../out-sibling' } } },
  ],
  'attributes for an existing link': [
    [entry('F', 'l', mode(0o777))],
    UNSAFE,
    { l: { link: '../canary' } },
    { before: { l: { link: '../canary' } } },
  ],
  'the mode and time of a link': [
    [symlink('l', '../canary', mode(0o700), time('MTM', 1))],
    undefined,
    { l: { link: '../canary' } },
    { allowExternalLinks: true },
  ],

  'a link out': [[symlink('l', '../canary')], UNSAFE, {}],
  'a link out and in again': [[symlink('l', '../out/a')], UNSAFE, {}],
  'an absolute link': [[symlink('l', '/')], UNSAFE, {}],
  'a link out through a pending link': [[symlink('l', 'd/up/..'), symlink('d/up', '..')], UNSAFE, { d: null }],
  'a link out through an existing link': [
    [symlink('l', 'up/canary')],
    UNSAFE,
    { up: { link: '..' } },
    { before: { up: { link: '..' } } },
  ],
  'a link out through a name that is missing': [[symlink('l', 'no/../../canary')], UNSAFE, {}],
  'a link that leads out once another has been refused': [
    [directory('a/b'), symlink('l', 'm/../..'), symlink('m', 'a/b/../../out/../a/b')],
    undefined,
    { a: null, 'a/b': null, out: { link: '..' } },
    { before: { out: { link: '..' } }, filter: { extractFail() {} } },
  ],
  'a link that leads out because the link that it goes through could not be made': [
    [directory('a/b'), symlink('l', `${tooLong}/../..`), symlink(tooLong, 'a/b')],
    undefined,
    { a: null, 'a/b': null },
    { filter: { extractFail() {} } },
  ],
  'links in a loop': [[symlink('a', 'b'), symlink('b', 'a')], undefined, { a: { link: 'b' }, b: { link: 'a' } }],
  "a framework's links": [
    [
      symlink('F/Code', 'Versions/Current/Code'),
      file('F/Versions/A/Code', 'x'),
      symlink('F/Versions/A/up', '../../../F'),
      symlink('F/Versions/Current', 'A'),
    ],
    undefined,
    {
      F: null,
      'F/Code': { link: 'Versions/Current/Code' },
      'F/Versions': null,
      'F/Versions/A': null,
      'F/Versions/A/Code': 'x',
      'F/Versions/A/up': { link: '../../../F' },
      'F/Versions/Current': { link: 'A' },
    },
  ],

  'a hard link out': [[hardlink('h', '../canary')], UNSAFE, {}],
  'a hard link to a file that was there before': [
    [hardlink('h', 'old')],
    UNSAFE,
    { old: 'old' },
    { before: { old: 'old' } },
  ],
  'a hard link through a link': [
    [hardlink('h', 'l/kept')],
    UNSAFE,
    { l: { link: '../out-sibling' } },
    { before: { l: { link: '../out-sibling' } } },
  ],
  'a hard link to a link': [[symlink('l', 'a'), hardlink('h', 'l')], UNSAFE, {}],
  'a hard link to a directory': [[directory('d'), hardlink('h', 'd')], UNSAFE, { d: null }],
  'a hard link to a file that a link replaces': [
    [file('a'), symlink('a', 'b'), hardlink('h', 'a')],
    UNSAFE,
    { a: 'a' },
  ],
  'a hard link to itself': [[file('a'), hardlink('a', 'a')], undefined, { a: 'a' }],
  'a member whose source was skipped': [
    [file('a', 'x', cluster), entry('F', 'b', cluster)],
    UNSAFE,
    { a: 'old' },
    { before: { a: 'old' }, filter: { extractBegin: ({ path }) => (path === 'a' ? 'skip' : 'ok') } },
  ],
  'a member whose source failed': [
    [file('../canary', 'x', cluster), entry('F', 'b', cluster)],
    undefined,
    {},
    { filter: { extractFail() {} } },
  ],
  'a member whose source was replaced': [
    [file('a', 'x', cluster), file('a', 'y'), entry('F', 'b', cluster)],
    UNSAFE,
    { a: 'y' },
  ],
  'a member with its own data, whose source was replaced': [
    [file('a', 'x', cluster), file('a', 'y'), file('b', 'x', cluster)],
    undefined,
    { a: 'y', b: 'x' },
  ],
  'members whose data differs': [[file('a', 'x', cluster), file('b', 'y', cluster)], undefined, { a: 'x', b: 'y' }],

  'a directory, then a link of that name': [[directory('d'), symlink('d', 'x'), file('d/a')], UNSAFE, { d: null }],
  'a directory, then a file of that name': [[directory('d'), file('d')], UNSAFE, { d: null }],
  'a file over an existing directory': [[file('d')], UNSAFE, { d: null }, { before: { d: null } }],
  'a child of a file': [[file('a'), file('a/b')], UNSAFE, { a: 'a' }],
  'the same file twice': [[file('a', 'first'), file('a', 'last')], undefined, { a: 'last' }],
  'a file, then a link of that name': [[file('a'), symlink('a', 'b')], undefined, { a: { link: 'b' } }],
  'names that differ in case or form, or are not UTF-8': [
    [file('a', '1'), file('A', '2'), file('\u00e9', '3'), file('e\u0301', '4'), file(Buffer.of(0xe9), '5')],
    undefined,
    { a: '1', A: '2', '\xc3\xa9': '3', 'e\xcc\x81': '4', '\xe9': '5' },
  ],
  'the root as a file': [[file('')], UNSAFE, {}],
  'the root as a link': [[symlink('.', 'a')], UNSAFE, {}],
  ...Object.fromEntries(
    [...'PCBSW?'].map(type => [`an entry of type ${type}`, [[entry(type, 'a')], 'AAR_UNSUPPORTED', {}]]),
  ),
  'a small file that is truncated': [[file('a', 'new').subarray(0, -1)], 'AAR_TRUNCATED', {}],
  'a large file that is truncated, over an old one': [
    [file('a', Buffer.alloc(3_000_000, 1)).subarray(0, -1)],
    'AAR_TRUNCATED',
    { a: 'old' },
    { before: { a: 'old' } },
  ],
}

for (const [name, [entries, code, tree, options]] of Object.entries(cases)) {
  t.test(name, async t => {
    const result = await extract(t, entries, options)
    t.strictSame({ code: result.code, tree: result.tree }, { code, tree })
  })
}

t.test('the refusal of a link names the option', async t => {
  t.match(await failureOf(extractArchive(symlink('l', '/'), scratch(t))), { message: /allowExternalLinks/, path: 'l' })
})

t.test('the destination itself may be a link', async t => {
  const root = scratch(t, { real: null, out: { link: 'real' } })
  await extractArchive(archive(directory('', mode(0o700)), file('a')), join(root, 'out'))
  t.same(contents(root), { out: { link: 'real' }, real: null, 'real/a': 'a' })
})

t.test('an existing hard link to a file outside is replaced, and not written or changed', async t => {
  const prepare = out => ['a', 'b'].forEach(name => fs.linkSync(join(out, '../canary'), join(out, name)))
  const { code, tree } = await extract(t, [file('a'), entry('F', 'b', mode(0o777))], { prepare })
  t.same([code, tree], [UNSAFE, { a: 'a', b: 'alive' }])
})

t.test('the root entry changes only a destination that it made', async t => {
  const root = scratch(t, { old: null })
  fs.chmodSync(join(root, 'old'), 0o755)
  for (const name of ['old', 'new/deep'])
    await extractArchive(directory('', mode(0o711), time('MTM', 1000)), join(root, name))
  t.same([modeOf(join(root, 'old')), modeOf(join(root, 'new/deep'))], [0o755, 0o711])
  t.same(
    ['old', 'new/deep'].map(name => fs.statSync(join(root, name)).mtimeMs === 1_000_000),
    [false, true],
  )
})

t.test('setuid and setgid are applied only on request', async t => {
  const entries = [file('a', '', mode(0o6755)), directory('d', mode(0o3755))]
  for (const [preserveSetuid, modes] of [
    [undefined, [0o755, 0o1755]],
    [true, [0o6755, 0o3755]],
  ]) {
    const { out } = await extract(t, entries, { preserveSetuid })
    t.same([modeOf(join(out, 'a')), modeOf(join(out, 'd'))], modes)
  }
})

t.test('owners are applied only on request', needs('root', process.getuid() === 0), async t => {
  const owner = [uint('UID', 501), uint('GID', 20)]
  for (const [preserveOwner, expected] of [
    [undefined, '0:0'],
    [true, '501:20'],
  ]) {
    const { out } = await extract(
      t,
      [file('a', '', ...owner), directory('d', ...owner), symlink('l', '../canary', ...owner)],
      { preserveOwner, allowExternalLinks: true },
    )
    const owners = ['a', 'd', 'l', '../canary']
      .map(name => fs.lstatSync(join(out, name)))
      .map(({ uid, gid }) => `${uid}:${gid}`)
    t.same(owners, [expected, expected, expected, '0:0'])
  }
})

t.test('an existing fifo is never opened', needsTool('mkfifo'), async t => {
  const { code, tree } = await extract(t, [file('fifo')], { prepare: out => spawnSync('mkfifo', [join(out, 'fifo')]) })
  t.same([code, tree], [undefined, { fifo: 'fifo' }])
})

t.test('a full disk in mid-file leaves the old file, and no new one', async t => {
  const { writeSync } = fs
  t.teardown(() => (fs.writeSync = writeSync))
  fs.writeSync = (descriptor, bytes, ...rest) => {
    if (bytes.includes('!')) throw Object.assign(new Error('full'), { code: 'ENOSPC', syscall: 'write' })
    return writeSync(descriptor, bytes, ...rest)
  }
  const large = `${'a'.repeat(600_000)}!`
  for (const entries of [[file('old', large)], [file('old', '!')], [file('new', large)], [file('new', '!')]]) {
    const { code, tree } = await extract(t, entries, { before: { old: 'old' } })
    t.same([code, tree], ['ENOSPC', { old: 'old' }])
  }
})

t.test('a failed rename leaves the old file, and no temporary one', async t => {
  failCall(t, 'rename', 'EBUSY')
  const replacements = {
    'a small file': file('old', 'new'),
    'a large file': file('old', Buffer.alloc(1 << 20, 'new')),
    'a symbolic link': symlink('old', 'a'),
    'a hard link': hardlink('old', 'a'),
  }
  for (const [name, replacement] of Object.entries(replacements)) {
    const { code, message, tree } = await extract(t, [file('a'), replacement], { before: { old: 'old' } })
    t.strictSame([code, message, tree], ['EBUSY', 'EBUSY: rename failed', { a: 'a', old: 'old' }], name)
  }
})

t.test('an I/O error while a time is set is a failure, and leaves the old file', async t => {
  for (const call of ['futimes', 'lutimes']) failCall(t, call, 'EIO')
  for (const data of ['new', Buffer.alloc(1 << 20, 'new')]) {
    const { code, message, tree } = await extract(t, [file('old', data, time('MTM', 1e9))], { before: { old: 'old' } })
    t.strictSame([code, tree], ['EIO', { old: 'old' }])
    t.match(message, /utimes failed/)
  }
})

t.test('a file that shrinks while it is copied leaves no partial copy', async t => {
  editHandles(t, (_handle, path) => path.endsWith('holder') && fs.truncateSync(path, 2))
  const entries = [file('holder', 'data', uint('SLC', 0)), entry('F', 'old', uint('SLC', 0))]
  const { code, message, tree } = await extract(t, entries, { before: { old: 'old' } })
  t.strictSame(
    [code, message, tree],
    ['AAR_CORRUPT', 'holder changed while it was being copied', { holder: 'da', old: 'old' }],
  )
})

t.test('a file that cannot be linked to its equal fails once, and keeps its data', async t => {
  failCall(t, 'link', 'EIO')
  const calls = []
  const filter = {
    extractEnd: ({ path }) => void calls.push(`${path} ended`),
    extractFail: ({ path }, { message }) => void calls.push(`${path} ${message}`),
  }
  const { code, tree } = await extract(t, [file('a', 'same', cluster), file('b', 'same', cluster)], { filter })
  t.strictSame([code, calls, tree], [undefined, ['a ended', 'b EIO: link failed'], { a: 'same', b: 'same' }])
})

t.test('a destination that cannot be listed is not taken for empty', async t => {
  failCall(t, 'opendir', 'EACCES')
  const { code, message, tree } = await extract(t, [file('old', 'new')], { before: { old: 'old' }, overwrite: false })
  t.strictSame([code, tree], ['EEXIST', { old: 'old' }])
  t.match(message, /file already exists.*old/)
})

t.test('a cancelled run removes every link that has come to point outside', async t => {
  let out
  const extractEnd = () => (fs.symlinkSync('..', join(out, 'late')), 'cancel')
  const entries = [symlink('a', 'inside'), symlink('b', 'late/canary'), symlink('c', 'late/out-sibling')]
  const { code, message, tree } = await extract(t, entries, { prepare: path => (out = path), filter: { extractEnd } })
  t.strictSame([code, tree], ['AAR_CANCELLED', { a: { link: 'inside' }, late: { link: '..' } }])
  t.match(message, /cancel/)
})
