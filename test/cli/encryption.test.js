import fs from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { generateKey, generateKeyPair, readPrologue } from 'aar-stream'
import { commandIn } from '../support/command.js'
import { prose } from '../support/data.js'
import { fixturePath, manifest, needsFixtures } from '../support/fixtures.js'
import { contents, modeOf, scratch } from '../support/tree.js'

const text = prose(40_000)
const [signer, recipient] = [generateKeyPair(), generateKeyPair()]
const files = {
  text,
  'sign.pem': signer.privateKey,
  'sign.pub': signer.publicKey,
  'to.pem': recipient.privateKey,
  'to.pub': recipient.publicKey,
}

t.test('all six profiles', async t => {
  const aar = commandIn(
    scratch(t, { ...files, key: `${generateKey()}\r\n`, password: '\ufeffa long enough pass phrase\r\n' }),
  )
  const flags = [
    ['-sign-priv sign.pem', '-sign-pub sign.pub'],
    ['-key key', '-key key'],
    ['-key key -sign-priv sign.pem', '-key key -sign-pub sign.pub'],
    ['-recipient-pub to.pub', '-recipient-priv to.pem'],
    ['-recipient-pub to.pub -sign-priv sign.pem', '-recipient-priv to.pem -sign-pub sign.pub'],
  ]
  flags.push(['-password password', ['-password-value', 'a long enough pass phrase']])
  for (const [profile, [writing, reading]] of flags.entries()) {
    const input = aar(`encrypt -i text -profile ${profile} ${writing}`).bytes
    t.equal(input[4], profile)
    t.ok(aar(['decrypt', ...(reading.split?.(' ') ?? reading)], { input }).bytes.equals(text))
  }
})

t.test('a generated key, auth data, id, info and a range', async t => {
  const root = scratch(t, files)
  const aar = commandIn(root)
  t.equal(
    aar(
      'encrypt text -o x.aea -key key -key-gen -b 16k -a copy -checksum murmur64 -padding none -auth-data-key k -auth-data-value hex:6869',
    ).status,
    0,
  )
  t.equal(modeOf(join(root, 'key')), 0o600)
  const key = fs.readFileSync(join(root, 'key'), 'utf8')
  t.match(
    aar('encrypt text -o y.aea -key key -key-gen'),
    { status: 1, stderr: /key exists/ },
    'a key is never replaced',
  )
  t.equal(aar('id -i x.aea').stdout, `${(await readPrologue(join(root, 'x.aea'))).identifier}\n`)
  t.match(aar('info x.aea').stdout, /profile 1[^]*opens with: -key\n[^]*k: hi\n$/)
  t.same(
    aar(`decrypt -i x.aea -key-value ${key} -range-offset 16380 -range-size 10`).bytes,
    text.subarray(16_380, 16_390),
  )

  const wrong = generateKey()
  const refused = aar(`decrypt x.aea -o out -key-value ${wrong}`)
  t.same([refused.status, refused.stderr.includes(wrong.slice(4)), fs.existsSync(join(root, 'out'))], [1, false, false])
  t.match(aar('decrypt x.aea'), { status: 1, stderr: /-key/ })
  t.equal(aar('encrypt text').status, 2)
  t.match(aar('encrypt text -password-value short'), { status: 1, stderr: /20 bytes/ })
})

t.test('signing later', async t => {
  const aar = commandIn(scratch(t, files))
  t.equal(aar('encrypt -i text -o x.aea -recipient-pub to.pub -sign-pub sign.pub -signature-key later').status, 0)
  const open = () => aar('decrypt -i x.aea -recipient-priv to.pem -sign-pub sign.pub')
  t.equal(open().status, 1)
  t.equal(aar('sign -o x.aea -sign-priv sign.pem -signature-key later').status, 0)
  t.ok(open().bytes.equals(text))
})

t.test('the archive verbs take the same keys', async t => {
  const root = scratch(t, { 'site/a': 'a', key: generateKey() })
  const aar = commandIn(root)
  t.equal(aar('archive -d site -p -key key').status, 0)
  t.equal(aar('convert -i site.aea -o site.aea -a lz4 -key key').status, 0)
  t.same(aar('list site.aea -key key').lines, ['.', 'a'])
  t.equal(aar('extract -i site.aea -d out -key key').status, 0)
  t.same(contents(join(root, 'out')), { a: 'a' })
  t.match(aar('append -d site -o site.aea'), { status: 1, stderr: /keystream/ })
})

t.test('a Shortcut just opens, and is not called trusted', needsFixtures(), async t => {
  const root = scratch(t)
  const { file } = manifest('aea').find(row => row.file.endsWith('.shortcut') && row.expect === 'ok')
  t.match(commandIn(root)(['extract', '-i', fixturePath('aea', file)]), {
    status: 0,
    stderr: /intact, which does not make it trusted/,
  })
  t.same(fs.readdirSync(root), ['Shortcut.wflow'])
})
