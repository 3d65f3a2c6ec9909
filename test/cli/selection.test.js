import { join } from 'node:path'
import t from 'tap'
import { createArchive, listArchive } from '#lib/index.js'
import { regexOf } from '#lib/cli/regex.js'
import { archive, file } from '../support/archive.js'
import { eachRow, shell } from '../support/command.js'
import { needs } from '../support/fixtures.js'
import { contents, scratch } from '../support/tree.js'

const needsShell = needs('a POSIX shell', process.platform !== 'win32')
const [composed, decomposed] = ['NFC', 'NFD'].map(form => 'é'.normalize(form))

t.test('includes that select nothing fail, and replace nothing', needsShell, async t => {
  const root = scratch(t, { 'site/a': 'a', old: 'old', list: 'typo\n' })
  await createArchive(join(root, 'site'), join(root, 'x.aar'))
  const before = contents(root)
  const table = {
    'archive -d site -o old -include-path typo': '-include-path typo',
    'archive -d site -omanifest old -include-type l': '-include-type l',
    'archive -d site -include-path typo': '-include-path typo',
    'manifest -d site -o old -include-regex typo': '-include-regex typo',
    'append -d site -o x.aar -include-path-list list': '-include-path-list entry typo',
    'convert x.aar -o x.aar -rename typo b': '-rename typo',
    'extract x.aar -d site -include-path typo': '-include-path typo',
    'list x.aar -o old -include-type l': '-include-type l',
    'verify x.aar -d site -include-path typo': '-include-path typo',
  }
  await eachRow(table, async (line, value) => {
    const { status, stderr } = await shell(root, `aar ${line}`)
    t.same([status, stderr], [1, `aar: warning: ${value} matched nothing\naar: No entries were selected\n`], line)
  })
  t.strictSame(contents(root), before)
})

t.test('what is matched, and what gets a warning', needsShell, async t => {
  const paths = ['[id].js', 'build/deep/a.o', `caf${decomposed}/a`, 'id.pem', `th${composed}`]
  // The archive has no entries for the directories.
  const input = archive(...paths.map(path => file(path)))
  const root = scratch(t, { 'x.aar': input, ...Object.fromEntries(paths.map(path => [`site/${path}`, ''])) })
  const [id, object, cafe, pem, tea] = paths
  const table = {
    [`-exclude-regex '^build$' -exclude-name caf${composed} -exclude-path th${decomposed} -exclude-name '*.pem'`]: [
      [id, pem],
      /^aar: warning: -exclude-name \*\.pem matched nothing: wildcards are taken literally[^\n]*\n$/,
    ],
    [`-include-regex '[[:<:]]deep$' -include-regex '^caf${composed}$' -include-path '[id].js' -include-path typo`]: [
      [id, object, cafe],
      /^aar: warning: -include-path typo matched nothing\n$/,
    ],
    [`-rename caf${composed} new -rename th${decomposed} ${tea} -exclude-path absent`]: [['new/a', tea], /^$/],
  }
  await eachRow(Object.entries(table), async (index, [flags, [expected, stderr]]) => {
    const output = `${index}.aar`
    t.match(
      await shell(root, `aar archive -d site -o ${output} -include-type f ${flags}`),
      { status: 0, stderr },
      flags,
    )
    t.same(
      (await listArchive(join(root, output))).map(({ path }) => path),
      expected,
    )
    const listing = await shell(root, `aar list x.aar ${flags}`)
    t.match(listing, { status: 0, stderr })
    t.equal(listing.stdout, `${expected.join('\n')}\n`)
  })
})

t.test('POSIX expressions work or are refused', async t => {
  const table = {
    '[[:<:]]a[[:>:]]': ['b/a.o', 'ba/ab'],
    '^[]a]$': [']', 'b'],
    '^[^][:digit:]]$': ['a', ']'],
    '^[[:upper:]_][\\d]\\[:x:\\]$': ['A1[:x:]', 'a1[:x:]'],
  }
  for (const [text, names] of Object.entries(table))
    t.same(
      names.map(name => regexOf(text).test(name)),
      [true, false],
      text,
    )
  for (const text of ['[[:word:]]', '[[=a=]]', '[[.a.]]', '[a[:<:]]', '[:alpha:]']) t.throws(() => regexOf(text), text)
})

t.test('a selection that does not do what was meant says so', needsShell, async t => {
  const root = scratch(t, { 'site/a': 'a', 'site/id.pem': 'secret' })
  await createArchive(join(root, 'site'), join(root, 'x.aar'))
  const missed = /-exclude-path .*id.pem matched nothing: give the path as the archive has it/
  const table = {
    'archive -d site -o 1 -exclude-path "$PWD/site/id.pem"': [0, missed],
    'archive -d site -o 2 -exclude-path site/id.pem': [0, missed],
    'archive -D site -o 3 -exclude-path id.pem': [0, missed],
    'archive -d site -o 4 -exclude-path absent': [0, /^$/],
    'extract x.aar -d 5 -strip 1': [0, /-strip 1 removed every component of every path/],
    'extract x.aar -d 6 -rename a q -rename id.pem q': [0, /both a and id.pem the path q/],
    'convert x.aar -o x.aar -exclude-type fd': [1, /No entries were selected/],
  }
  await eachRow(table, async (line, [expected, message]) => {
    const { status, stderr } = await shell(root, `aar ${line}`)
    t.equal(status, expected, line)
    t.match(stderr, message, line)
  })
  t.equal((await listArchive(join(root, 'x.aar'))).length, 3)
})
