// Data is kept when a disk refuses metadata. test/systems/ refuses the system calls themselves.
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { createDirectoryStream, entries, extractArchive } from '#lib/index.js'
import { follow } from '#lib/disk/link-target.js'
import { archive, directory, entry, file, hardlink, mode, symlink, time, uint, xattrs } from '../support/archive.js'
import { command } from '../support/command.js'
import { needs } from '../support/fixtures.js'
import { failureOf } from '../support/streams.js'
import { contents, modeOf, needsXattrs, replaceCall, scratch, xattr } from '../support/tree.js'

const large = 'x'.repeat(1 << 20)
const attributes = [mode(0o777), uint('UID', 1234), time('MTM', 1e9)]
const sample = archive(
  directory('d', ...attributes),
  file('d/small', 'small', ...attributes, uint('HLC', 0)),
  file('d/large', large, ...attributes),
  file('own', 'small', ...attributes, uint('HLC', 0)),
  entry('F', 'member', ...attributes, uint('HLC', 0)),
  hardlink('hard', 'd/large'),
  symlink('link', 'd'),
)
const tree = {
  d: null,
  'd/large': large,
  'd/small': 'small',
  hard: large,
  link: { link: 'd' },
  member: 'small',
  own: 'small',
}

function refuse(t, calls, code) {
  for (const call of calls) {
    const original = fs[`${call}Sync`]
    fs[`${call}Sync`] = () => {
      throw Object.assign(new Error(code), { code, syscall: call })
    }
    t.teardown(() => void (fs[`${call}Sync`] = original))
  }
}

const files = ['d', 'd/large', 'd/small', 'own']
const kinds = {
  mode: [['chmod', 'fchmod'], files],
  owner: [['lchown', 'fchown'], files],
  time: [['lutimes', 'futimes'], files],
  'hard link': [['link'], ['hard', 'member', 'own']],
}

for (const [kind, [calls, paths]] of Object.entries(kinds)) {
  for (const code of ['EPERM', 'ENOTSUP', 'ENOSYS']) {
    t.test(`a ${kind} that is refused with ${code} is a warning`, async t => {
      const out = scratch(t)
      const warnings = []
      const onWarning = ({ refused, path }) => refused === kind && warnings.push(path)
      await t.test('extracting', async t => {
        refuse(t, calls, code)
        await extractArchive(sample, out, { threads: 1, preserveOwner: true, onWarning })
      })
      t.strictSame([contents(out), warnings.sort()], [tree, paths])
      if (kind === 'hard link')
        t.same([modeOf(join(out, 'hard')), fs.statSync(join(out, 'hard')).mtimeMs], [0o777, 1e12])
    })
  }
}

t.test('a symbolic link that cannot be made fails alone', async t => {
  const out = scratch(t)
  refuse(t, ['symlink'], 'EPERM')
  const failed = []
  const input = archive(symlink('first', 'd'), sample)
  t.match(await failureOf(extractArchive(input, out)), { code: 'EPERM' })
  t.same(
    [Object.keys(contents(out)), modeOf(join(out, 'd'))],
    [Object.keys(tree).filter(path => path !== 'link'), 0o777],
  )
  await extractArchive(input, out, { filter: { extractFail: ({ path }) => failed.push(path) } })
  t.same(failed, ['first', 'link'])
})

t.test('a link to a directory is detected through other links, as Windows needs', async t => {
  const places = {
    F: 'directory',
    'F/V': 'directory',
    'F/V/A': 'directory',
    'F/V/A/R': 'directory',
    'F/V/Current': { target: 'A' },
    loop: { target: 'loop' },
  }
  const targets = {
    'V/Current/R': 'directory',
    'V/Current': 'directory',
    'V/Current/Code': 'other',
    '../loop': 'other',
    '../..': 'outside',
  }
  for (const [target, kind] of Object.entries(targets))
    t.equal(
      follow('F/link', target, path => places[path], 'win32'),
      kind,
      target,
    )
})

const isRoot = needs('root', process.getuid?.() === 0)
const run = (cwd, flags, words) =>
  spawnSync(process.execPath, [...flags, command, ...words.split(' ')], { cwd, encoding: 'utf8' })

t.test("another user's directory, and files that their owner cannot read", isRoot, async t => {
  const locked = [mode(0), uint('HLC', 0), uint('SLC', 0)]
  const input = archive(
    directory('d', mode(0o755), time('MTM', 1e9)),
    file('d/a', 'a', ...locked),
    file('d/b', 'a', ...locked),
    entry('F', 'd/c', uint('SLC', 0)),
  )
  // The command is loaded as root, because another user may be unable to reach the checkout or Node itself.
  const dropRoot = 'process.nextTick(() => { process.setgroups([]); process.setgid(65534); process.setuid(65534) })'
  const root = scratch(t, { 'out/d': null, 'x.aar': input, 'drop-root.cjs': dropRoot })
  for (const path of ['', 'out', 'out/d']) fs.chmodSync(join(root, path), 0o777)
  const asNobody = ['--require', './drop-root.cjs']
  t.match(run(root, asNobody, 'extract x.aar -d out'), {
    status: 0,
    stderr: /^aar: warning: Could not set 1 mode, 1 time\. [^\n]*\n$/,
  })
  t.same(
    [fs.statSync(join(root, 'out/d/a')).nlink, modeOf(join(root, 'out/d/a')), contents(join(root, 'out'))['d/c']],
    [2, 0, 'a'],
  )
  t.match(run(root, asNobody, 'extract x.aar -d out -no-ignore-eperm'), {
    status: 1,
    stderr: /^aar: Could not set/,
  })
  t.equal(contents(join(root, 'out'))['d/a'], 'a')
})

t.test("under Node's permission model", async t => {
  const root = scratch(t, { 'x.aar': sample })
  const flag = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission'
  const flags = [flag, '--allow-fs-read=*', '--allow-fs-write=*', '--no-warnings']
  for (const round of [1, 2])
    t.match(run(root, flags, 'extract x.aar -d out'), { status: 0, stderr: /^$/ }, `round ${round}`)
  t.match(run(root, flags, 'encrypt x.aar -o x.aea -key key -key-gen'), { status: 0, stderr: /^$/ })
  const small = join(root, 'out/d/small')
  t.same([contents(join(root, 'out')), modeOf(small), fs.statSync(small).mtimeMs], [tree, 0o777, 1e12])
})

t.test('an attribute that cannot be read does not affect the others', needsXattrs(), async t => {
  const root = scratch(t, { a: 'a' })
  const binding = xattr()
  for (const name of ['one', 'two', 'three']) binding.setAttributeSync(join(root, 'a'), `user.${name}`, name)
  const { getAttributeSync } = binding
  binding.getAttributeSync = (path, name) => (name === 'user.two' ? JSON.parse('') : getAttributeSync(path, name))
  t.teardown(() => void (binding.getAttributeSync = getAttributeSync))
  const [warnings, names] = [[], []]
  const records = createDirectoryStream(root, { path: 'a', onWarning: ({ message }) => warnings.push(message) })
  for await (const entry of entries(records)) names.push(...(await entry.xattrs()).keys())
  t.same(names, ['one', 'three'])
  t.match(warnings, [/^a is stored without its extended attribute two/])
})

t.test('attributes that cannot be listed, or that vanish, are a warning', needsXattrs(), async t => {
  const root = scratch(t, { unlisted: 'one', vanished: 'two' })
  replaceCall(t, xattr(), 'listAttributesSync', (_list, path) => {
    if (path.endsWith('unlisted')) throw new Error('Input/output error')
    return path.endsWith('vanished') ? ['user.gone'] : []
  })
  const [warnings, texts] = [[], []]
  const onWarning = ({ code, message }) => warnings.push(`${code} ${message}`)
  for await (const entry of entries(createDirectoryStream(root, { onWarning })))
    if (entry.header.type === 'file') texts.push(await entry.text())
  t.strictSame(texts, ['one', 'two'])
  t.strictSame(warnings, [
    'AAR_UNSUPPORTED unlisted is stored without its extended attribute list: Input/output error',
    'AAR_UNSUPPORTED vanished is stored without its extended attribute gone: it could not be read',
  ])
})

t.test('a file keeps its data if none of its attributes can be set', needsXattrs(), async t => {
  const [out, warnings] = [scratch(t), []]
  const many = xattrs(Object.fromEntries(Array.from({ length: 200 }, (_, index) => [`key${index}`, 'value'])))
  await extractArchive(file(Buffer.of(0xff), 'data', many), out, { onWarning: warning => warnings.push(warning) })
  t.strictSame(contents(out), { '\xff': 'data' })
  t.match(warnings[0], { code: 'AAR_UNSUPPORTED', message: /attribute key0: its path is not UTF-8/ })
  const others = 200 - (warnings.length - 1)
  t.match(warnings.at(-1), { code: 'AAR_UNSUPPORTED', message: `${others} other extended attributes: they failed too` })
})

t.test(
  'without the package for attributes, there is one warning',
  needs('no Windows', process.platform !== 'win32'),
  async t => {
    const root = scratch(t, {
      'x.aar': archive(file('a', 'a', xattrs({ one: '1' })), file('b', 'b', xattrs({ two: '2' }))),
    })
    for (const line of ['extract x.aar -d out', 'archive -d out -o y.aar']) {
      t.match(run(root, ['--no-addons'], line), {
        status: 0,
        stderr: /^aar: warning: No extended attributes [^\n]*@napi-rs\/xattr[^\n]*\n$/,
      })
    }
  },
)
