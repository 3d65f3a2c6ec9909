import fs from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import * as aar from 'aar-stream'
import { archive, file, string } from '../support/archive.js'
import { eachRow, shell } from '../support/command.js'
import { noise } from '../support/data.js'
import { needs } from '../support/fixtures.js'
import { contents, scratch } from '../support/tree.js'

const needsShell = needs('a POSIX shell', process.platform !== 'win32')
const key = aar.generateKey()
const signer = aar.generateKeyPair()
const QUIET = { status: 0, stderr: /^$/ }
const pathsOf = async (...args) => (await aar.listArchive(...args)).map(({ path }) => path || '.')

async function newTree(t, more) {
  const root = scratch(t, { 'site/a': 'a', 'more/b': 'b', key, ...more })
  const at = name => join(root, name)
  await aar.createArchive(at('site'), at('x.aar'), { manifest: at('x.manifest') })
  await aar.createArchive(at('site'), at('x.aea'), { key })
  return { root, at }
}

t.test('a flag that names data or a key is never dropped', needsShell, async t => {
  const { root } = await newTree(t)
  const before = contents(root)
  const table = {
    'archive -D site -D more -o out': [2, '-D can be given only once'],
    'extract x.aar -d one --d=two': [2, '--d'],
    'extract x.aea -key key --key=other': [2, '--key can be given only once'],
    'compress -i key -i x.aar -o out': [2, '-i can be given only once'],
    'dmg x.aar -partition 0 -partition 1': [2, '-partition can be given only once'],
    'list x.aar -rename a b -rename a c': [2, '-rename gives a two new names'],
    'append -d site -o x.aar -p': [2, '-o and -p cannot be used together'],
    'append -d site -o x.aar -key key': [2, '-key is not supported: appending to an encrypted archive'],
    'archive -d site -o out -recipient-priv key': [2, 'Unknown flag -recipient-priv for'],
    'extract x.aar -o out': [2, 'Unknown flag -o for'],
    'archive -d site -o x.aar -key-gen': [2, '-key-gen needs -key FILE to save it in'],
    'encrypt x.aar -o x.aea -key key -auth-data-key a': [2, 'each piece of auth data needs exactly one before it'],
    "convert x.aar -o x.aar -exclude-path ''": [2, 'An empty -exclude-path or -exclude-regex would exclude everything'],
    "archive site '' -o x.aar": [2, 'A path must not be empty'],
    "extract x.aar '' -d site": [2, 'The name of a member must not be empty'],
    'extract key -p': [2, '-p needs an input whose name has an extension'],
    'decrypt x.aea -key key -profile 2 -o out': [1, 'The archive has profile 1'],
  }
  await eachRow(table, async (line, [status, stderr]) =>
    t.match(await shell(root, `aar ${line}`), { status, stderr }, line),
  )
  t.strictSame(contents(root), before)
})

t.test('a generated key that cannot be saved is not used, and leaves no file', needsShell, async t => {
  const root = scratch(t, { text: 'text' })
  // V8's coverage is a file too.
  const line = `trap '' XFSZ; ulimit -f 0; unset NODE_V8_COVERAGE; aar encrypt text -key key -key-gen`
  t.match(await shell(root, line), { status: 1, stdout: /^$/, stderr: /-key names cannot be written \(EFBIG/ })
  t.strictSame(contents(root), { text: 'text' })
})

t.test("flags do what they say, and Apple's are taken", needsShell, async t => {
  const { root, at } = await newTree(t, { noise: noise(40_000), pub: signer.publicKey })
  for (const name of ['warned.aar', 'longer.aar']) fs.copyFileSync(at('x.aar'), at(name))
  await aar.createArchive(at('site'), at('signed.aea'), { key, signingKey: signer.privateKey })
  const start = name => fs.readFileSync(at(name)).toString('latin1', 0, 4)
  const encrypted = async name => t.same(await pathsOf(at(name), { key }), ['.', 'a'])
  const noEffect = '-wt 2 -x -enable-holes -no-enable-dedup -ignore-eperm -afsc-none -list-format text'
  const table = {
    'help list': [{ ...QUIET, stdout: /^Usage: aar list/ }],
    'compress key -o a.lz4': [QUIET, () => t.equal(start('a.lz4').slice(0, 3), 'bv4')],
    [`archive -d site -d site -o last.aar -a lzma -a lz4 -afsc lzfse ${noEffect}`]: [
      QUIET,
      () => t.equal(start('last.aar'), 'pbz4'),
    ],
    'archive -d site -o printed.aea -password - -password-gen': [
      { ...QUIET, stdout: /^[\da-f-]{44}\n$/ },
      async ({ stdout }) => t.same(await pathsOf(at('printed.aea'), { password: stdout.trim() }), ['.', 'a']),
    ],
    [`append -d more -o warned.aar -a lzma ${noEffect}`]: [
      { status: 0, stderr: /^aar: warning: -a is ignored[^\n]*\n$/ },
      () => t.equal(start('warned.aar'), 'pbze'),
    ],
    'append -d more -o longer.aar -omanifest longer.manifest': [
      QUIET,
      async () => t.same(await pathsOf(at('longer.manifest')), ['.', 'a', '.', 'b']),
    ],
    [`convert x.aar -imanifest x.manifest -include-path a -o part.aar ${noEffect}`]: [
      QUIET,
      async () => t.same(await pathsOf(at('part.aar')), ['a']),
    ],
    'encrypt noise -key key -b 1k -padding 0 -o small.aea': [
      QUIET,
      async () => t.equal((await aar.decryptFile(at('small.aea'), at('plain'), { key })).bytesOut, 40_000),
    ],
    'archive -d site -key key -b 1 -o clamped.aea': [QUIET, () => encrypted('clamped.aea')],
    'archive -d more -key key -sign-pub pub -p': [QUIET, () => t.equal(start('more.aea'), 'AEA1')],
    'convert x.aea -b 1k -o piped.aea -key /dev/fd/3 3<<END\n$(cat key)\nEND': [QUIET, () => encrypted('piped.aea')],
    'convert signed.aea -key key -sign-pub pub -o unsigned.aea': [
      { status: 0, stderr: /warning: The input is signed and the output is not/ },
      () => encrypted('unsigned.aea'),
    ],
    [`extract x.aar -d out -a lzfse -b4m ${noEffect}`]: [QUIET, () => t.same(contents(at('out')), { a: 'a' })],
    [`verify x.manifest -d site -a lzfse ${noEffect}`]: [QUIET],
    [`list x.aar -d site ${noEffect}`]: [{ status: 0, stdout: '.\na\n', stderr: /^aar: warning: -d has no effect/ }],
  }
  await eachRow(table, async (line, [expected, check]) => {
    const result = await shell(root, `aar ${line}`)
    t.match(result, expected, line)
    await check?.(result)
  })
  t.notOk(fs.existsSync(at('-')))
})

t.test('no message shows a secret', needsShell, async t => {
  const { root } = await newTree(t)
  const table = {
    "extract x.aea -password 'my SECRET'": [1, /-password names cannot be read \(ENOENT.*-password-value/],
    'encrypt key -o out -key hex:SECRET': [1, /-key-value/],
    'sign x.aea -sign-priv key -signature-key hex:SECRET': [1, /-signature-key names/],
    'archive -d site -o out -password my/SECRET -password-gen': [1, /cannot be written/],
    'list x.aea -password-valeu=SECRET': [2, /Unknown flag -password-valeu for/],
    "list x.aea '-password-value SECRET'": [2, /Unknown flag -password-value for/],
    '-password-value=SECRET list x.aea': [2, /Unknown flag -password-value for aar:/],
    'info x.aea -t -password-value=SECRET': [2, /is invalid/],
    'decrypt -i x.aea -password-value my SECRET': [2, /cannot be used together/],
    'verify x.aea -password-value my SECRET': [2, /too many arguments/],
  }
  await eachRow(table, async (line, [status, stderr]) => {
    const result = await shell(root, `aar ${line}`)
    t.match({ ...result, leaks: result.stderr.includes('SECRET') }, { status, stderr, leaks: false }, line)
  })
})

t.test('control and direction characters are escaped everywhere', needsShell, async t => {
  const odd = 'a\u200e\u200f\u061c\u202e\u0085\x7f\x1b'
  const root = scratch(t, { 'x.aar': archive(file(odd, '', string('LNK', odd))), [`site/${odd}`]: '', empty: null })
  await aar.encryptFile(Buffer.of(), join(root, 'x.aea'), { key, authData: [{ key: odd, value: odd }] })
  const lines = ['list x.aar -v -include-field lnk', 'list x.aar -list-format json', 'extract x.aar -d out -v']
  lines.push('archive -d site -o y.aar -v', 'verify x.aar -d empty', 'info x.aea', `auto 'no${odd}'`)
  await eachRow(lines, async (_index, line) => {
    const { stdout, stderr } = await shell(root, `aar ${line}`)
    t.match(stdout + stderr, /^(?=[^]*a\\u200e\\u200f\\u061c\\u202e\\u0085)[\n -~]*$/, JSON.stringify(line))
  })
})

t.test('advice names only flags that the verb has', needsShell, async t => {
  const trailing = Buffer.concat([aar.compressSync(archive(file('a'))), Buffer.from('more bytes')])
  const root = scratch(t, { 'x.lzfse': trailing, 'y.lz4': 'not compressed', 'site/a': 'a' })
  const table = {
    'info x.lzfse': [1, /give -allow-trailing-bytes/],
    'info x.lzfse -allow-trailing-bytes': [0, /^$/],
    'append -d site -o x.lzfse': [1, /at offset \d+\n$/],
    'auto y.lz4': [1, /use aar decompress\n$/],
    'archive -d site -o out -signature-key later': [1, /^aar: -signature-key is for an encrypted archive/],
  }
  await eachRow(table, async (line, [status, stderr]) =>
    t.match(await shell(root, `aar ${line}`), { status, stderr }, line),
  )
})

t.test('flags and values that make no sense are refused before anything is written', needsShell, async t => {
  const { root } = await newTree(t)
  const before = contents(root)
  const table = {
    'archive -d site -o x.aar -v=1': '-v takes no value',
    'archive -d site -o x.aar -b big': 'Give a size such as 65536',
    'archive -d site -o x.aar -level high': 'Give fast, default, best',
    'archive -d site -o x.aar -include-field DATA': 'DATA is not a field key',
    'archive -d site -o x.aar -include-field all': 'Only -exclude-field takes all',
    'extract x.aar -d site -include-type z': 'z is not an entry type',
    'extract x.aar -d site -limit size=1': 'Give NAME=SIZE',
    'compress key -o x.aar -b 1k': '-b is the size of the blocks of -A',
    'encrypt key -o x.aea -key key -auth-data-value text': 'Give hex:... or base64:...',
    'decrypt -key key -range-size 1 -o x.aar': 'A range can be read only from a file',
    'test x.aar -include-field SH2': 'test takes neither -include-field nor -exclude-field',
    'verify x.aar -d site -rename a b': 'verify takes neither -rename nor -include-field',
    'dmg -o x.aar': 'the input must be a file',
    'append -d site': 'Name the archive with -o',
    'sign x.aea': 'Name the archive with -o, and give -sign-priv',
  }
  await eachRow(table, async (line, stderr) => t.match(await shell(root, `aar ${line}`), { status: 2, stderr }, line))
  t.strictSame(contents(root), before)
})
