import fs from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { compressSync, generateKey, generateKeyPair, listArchive } from 'aar-stream'
import { archive, file } from '../support/archive.js'
import { eachRow, shell } from '../support/command.js'
import { needs } from '../support/fixtures.js'
import { contents, scratch } from '../support/tree.js'

const needsShell = needs('a POSIX shell', process.platform !== 'win32')

function newTree(t) {
  const root = scratch(t, {
    'site/a': 'a',
    'site.aea': generateKey(),
    'x.aar': archive(file('a'), file('key'), file('list')),
    'a.lzfse': compressSync(Buffer.from('a')),
    'a.lz4': compressSync(Buffer.from('b'), { algorithm: 'lz4' }),
    key: generateKey(),
    pem: generateKeyPair().privateKey,
    list: 'a\nlist\n',
    link: { link: 'x.aar' },
    here: { link: '.' },
    dangling: { link: 'new' },
  })
  fs.linkSync(join(root, 'key'), join(root, 'hard'))
  return root
}

t.test('no output is another output, a key or an input', needsShell, async t => {
  const root = newTree(t)
  const before = contents(root)
  const table = {
    'archive -d site -key new -key-gen -o here/new': 'the output and -key',
    'archive -d site -p -key site.aea': 'the output and -key',
    'archive -i key -o hard': 'the output and the input',
    'archive -d site -omanifest /dev/stdout': 'standard output and -omanifest',
    'archive -d site -password - -password-gen': 'standard output and -password',
    'manifest -d site -exclude-path-list list -o list': 'the output and -exclude-path-list',
    'append -d site -o x.aar -omanifest link': 'the output and -omanifest',
    'convert x.aar -o new -omanifest link': '-omanifest and the input',
    'convert x.aar -o list -imanifest list': 'the output and -imanifest',
    'convert x.aar -manifest -o x.aar': 'the output and the input',
    'convert x.aar >> x.aar': 'standard output and the input',
    'list -o link < x.aar': 'the output and standard input',
    'verify x.aar >> link': 'standard output and the input',
    'encrypt list -password new -password-gen -o dangling': 'the output and -password',
    'encrypt list -key key -sign-priv pem -signature-key new -o new': 'the output and -signature-key',
    'encrypt x.aar -key key -auth-data list -o list': 'the output and -auth-data',
    'decrypt x.aar -key key -o hard': 'the output and -key',
    'sign -o pem -sign-priv pem': 'the archive and -sign-priv',
    'id x.aar -o link': 'the output and the input',
    'compress list -o ./list': 'the output and the input',
    'decompress -o a.lzfse < a.lzfse': 'the output and standard input',
    'auto -f a.lzfse a.lz4': 'the output for a.lzfse and the output for a.lz4',
    'info x.aar >> x.aar': 'standard output and the input',
    'dmg x.aar -o here/x.aar': 'the output and the input',
  }
  await eachRow(table, async (line, pair) =>
    t.same(
      await shell(root, `aar ${line}`),
      { status: 2, stdout: '', stderr: `aar: ${pair} are the same file\n` },
      line,
    ),
  )
  t.strictSame(contents(root), before)
})

t.test('work in place, devices, and entries that are named as inputs', needsShell, async t => {
  const root = newTree(t)
  const before = contents(root)
  t.match(await shell(root, 'aar extract x.aar -include-path-list list'), { status: 1, stderr: /^aar: list / })
  t.strictSame(contents(root), { ...before, a: 'a' })
  t.match(await shell(root, 'aar archive -d site -o /dev/null -omanifest /dev/null'), { status: 0, stderr: /^$/ })
  t.match(await shell(root, 'aar convert -o link -include-path a < x.aar'), { status: 0, stderr: /^$/ })
  t.equal((await listArchive(join(root, 'x.aar'))).length, 1)
})

t.test('a failure leaves no generated key', needsShell, async t => {
  const root = newTree(t)
  const before = contents(root)
  const table = {
    'archive -d site -o out -key k1 -key-gen -a brotli': 2,
    'manifest -d missing -o out -password k2 -password-gen': 1,
    'convert list -o out -key k3 -key-gen': 1,
    'encrypt list -o out -key k4 -key-gen -password k5 -password-gen': 2,
    'archive -d site -o out -key k6 -key-gen -sign-priv pem -signature-key k7 -include-path typo': 1,
  }
  await eachRow(table, async (line, status) => t.equal((await shell(root, `aar ${line}`)).status, status, line))
  t.strictSame(contents(root), before)
})
