// A disk that folds case and Unicode form. test/systems/ runs such cases on a real one.
import { join } from 'node:path'
import t from 'tap'
import { extractArchive } from 'aar-stream'
import { archive, directory, entry, file, hardlink, mode, symlink, uint } from '../support/archive.js'
import { foldNamesIn } from '../support/folding-disk.js'
import { contents, scratch } from '../support/tree.js'

const [composed, decomposed] = ['NFC', 'NFD'].map(form => 'é'.normalize(form))
const large = 'x'.repeat(1 << 20)
const member = (path, key) => entry('F', path, uint(key, 0))

/** Each has entries, the tree, the pairs that are warned of, the entries that fail, and what was there before. */
const cases = {
  'two files': [[file('README'), file('Readme')], { README: 'Readme' }, ['README Readme']],
  'two large files': [[file('A', large), file('a', `${large}!`)], { A: `${large}!` }, ['A a']],
  'three files': [[file('ab'), file('AB'), file('ab', 'last')], { ab: 'last' }, ['ab AB', 'AB ab']],
  'two forms': [
    [file(composed), file(decomposed, 'last')],
    { [Buffer.from(composed).toString('latin1')]: 'last' },
    [`${composed} ${decomposed}`],
  ],
  'one spelling twice': [[file('a'), file('a', 'last')], { a: 'last' }, []],
  'a file that was there before': [[file('a')], { A: 'a' }, [], [], { A: 'old' }],
  'two files beside an older one': [[file('a'), file('A')], { a: 'A', old: 'old' }, ['a A'], [], { old: 'old' }],
  'two directories': [
    [file('D/a'), file('D/b'), file('d/a')],
    { D: null, 'D/a': 'd/a', 'D/b': 'D/b' },
    ['D d', 'D/a d/a'],
  ],
  'a file, then a directory': [[file('A'), directory('a')], { a: null }, ['A a']],
  'a directory, then a file or a link': [
    [file('d/a'), file('D'), symlink('D', 'x')],
    { d: null, 'd/a': 'd/a' },
    [],
    ['D', 'D'],
  ],
  'a link, then a file': [[symlink('A', 'x'), file('a')], { a: 'a' }, ['A a']],
  'a file, then a link': [[file('a'), symlink('A', 'x')], { a: { link: 'x' } }, ['a A']],
  'a link, then a child': [[symlink('L', '.'), file('l/a')], { l: null, 'l/a': 'l/a' }, [], ['L']],
  'a child of a link that was there': [
    [file('l/canary')],
    { L: { link: '..' } },
    [],
    ['l/canary'],
    { L: { link: '..' } },
  ],
  'a link out through another spelling': [
    [symlink('l', 'd/UP/..'), symlink('d/up', '..')],
    { d: null, 'd/up': { link: '..' } },
    [],
    ['l'],
  ],
  'a hard link before its source is replaced': [
    [file('A'), hardlink('h', 'A'), file('a')],
    { A: 'a', h: 'A' },
    ['A a'],
  ],
  'a hard link after it': [[file('A'), file('a'), hardlink('h', 'A')], { A: 'a' }, ['A a'], ['h']],
  'attributes for a file that was replaced': [
    [file('A'), file('a'), entry('F', 'A', mode(0o777))],
    { A: 'a' },
    ['A a'],
    ['A'],
  ],
}
for (const key of ['HLC', 'CLC', 'SLC']) {
  const holder = file('README', 'right', uint(key, 0))
  cases[`${key}, after its data is replaced`] = [
    [holder, file('Readme'), member('copy', key)],
    { README: 'Readme' },
    ['README Readme'],
    ['copy'],
  ]
  cases[`${key}, before`] = [
    [holder, member('copy', key), file('Readme')],
    { README: 'Readme', copy: 'right' },
    ['README Readme'],
  ]
  cases[`${key}, with its own data`] = [
    [holder, file('Readme'), file('copy', 'right', uint(key, 0))],
    { README: 'Readme', copy: 'right' },
    ['README Readme'],
  ]
}

async function extract(out, entries) {
  const [pairs, failed] = [[], []]
  await extractArchive(archive(...entries), out, {
    threads: 1,
    onWarning: ({ message }) => pairs.push(/^(.*) and (.*) are the same name/.exec(message).slice(1).join(' ')),
    filter: { extractFail: ({ path }) => failed.push(path) },
  })
  return [contents(out), pairs, failed]
}

for (const [name, [entries, tree, pairs, failed = [], before = {}]] of Object.entries(cases)) {
  t.test(name, async t => {
    const root = scratch(t, {
      out: null,
      ...Object.fromEntries(Object.entries(before).map(([path, data]) => [`out/${path}`, data])),
    })
    foldNamesIn(t, root)
    t.strictSame(await extract(join(root, 'out'), entries), [tree, pairs, failed])
    t.same(
      Object.keys(contents(root)).filter(path => !path.startsWith('out')),
      [],
    )
  })
}

t.test(
  'a disk that folds nothing gets no warning, also over an earlier extraction',
  { skip: process.platform !== 'linux' && 'needs Linux' },
  async t => {
    const out = scratch(t)
    const entries = [
      file('A', 'A', uint('SLC', 0)),
      symlink('B', 'x'),
      file('a'),
      file('b'),
      member('c', 'SLC'),
      file('D/a'),
      file('d/a'),
      file('a'),
    ]
    const tree = { A: 'A', B: { link: 'x' }, D: null, 'D/a': 'D/a', a: 'a', b: 'b', c: 'A', d: null, 'd/a': 'd/a' }
    for (const round of [1, 2]) t.strictSame(await extract(out, entries), [tree, [], []], `round ${round}`)
  },
)
