import { createPrivateKey, createPublicKey, createSecretKey, ECDH, generateKeyPairSync } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { generateKey, generateKeyPair, generatePassword, readKeyFile, readPasswordFile } from '#lib/index.js'
import { parsePrivateKey, parsePublicKey, parseSymmetricKey } from '#lib/encryption/keys.js'
import { noise } from '../support/data.js'
import { key, signer } from '../support/encryption.js'
import { needsFixtures, readFixture } from '../support/fixtures.js'
import { failureOf } from '../support/streams.js'

const privateKey = createPrivateKey(signer.privateKey)
const publicKey = createPublicKey(signer.publicKey)
const point = publicKey.export({ format: 'der', type: 'spki' }).subarray(-65)
const scalar = Buffer.from(privateKey.export({ format: 'jwk' }).d, 'base64url')
const x963 = Buffer.concat([point, scalar])

const path = join(t.testdir(), 'secret')
const saved = content => (writeFileSync(path, content), path)

function spellings(bytes) {
  const [hex, base64] = [bytes.toString('hex'), bytes.toString('base64')]
  const texts = [hex, `hex:${hex}`, `0x${hex.toUpperCase()}`, base64, `base64:${base64}`, bytes.toString('base64url')]
  return [bytes, new Uint8Array(bytes).buffer, ...texts, ...texts.map(text => Buffer.from(`${text}\n`))]
}

function savings(text) {
  const windows = `\ufeff${text}\n`.replaceAll('\n', '\r\n')
  const utf16 = [windows, windows.slice(1)].map(text => Buffer.from(text, 'utf16le'))
  return [text, `${text}\n`, `${text}\n\n`, windows, ...utf16, ...utf16.map(bytes => Buffer.from(bytes).swap16())]
}

const wrapped = (object, type) => [
  object.export({ format: 'pem', type }),
  ...spellings(object.export({ format: 'der', type })),
]
const misread = (forms, parse, expected) => forms.filter(form => !parse('key', form).equals(expected))

t.test('every form of a key gives the same key', async t => {
  t.same(misread([...spellings(key), createSecretKey(key)], parseSymmetricKey, key), [])

  const compressed = ECDH.convertKey(point, 'prime256v1', undefined, undefined, 'compressed')
  const publicForms = [...[point, point.subarray(1), compressed].flatMap(spellings), ...wrapped(publicKey, 'spki')]
  t.same(misread([...publicForms, publicKey, privateKey, signer.privateKey, x963], parsePublicKey, point), [])

  const withParameters = `-----BEGIN EC PARAMETERS-----\nBggqhkjOPQMBBw==\n-----END EC PARAMETERS-----\n${signer.privateKey}`
  const privateForms = [
    ...[x963, scalar].flatMap(spellings),
    ...wrapped(privateKey, 'sec1'),
    ...wrapped(privateKey, 'pkcs8'),
  ]
  const parse = (name, form) => (({ point, scalar }) => Buffer.concat([point, scalar]))(parsePrivateKey(name, form))
  t.same(misread([...privateForms, privateKey, withParameters], parse, x963), [])
})

t.test("the fixtures' PEM and X9.63 files agree", needsFixtures(), async t => {
  const file = name => readFixture('aea', `keys/${name}`)
  t.same(parsePublicKey('key', file('sign-pub.pem')), file('sign-pub.x963'))
  t.same(parsePrivateKey('key', file('sign-priv.pem')), parsePrivateKey('key', file('sign-priv.x963')))
  t.same(
    misread([file('symmetric.hex.txt'), file('symmetric.base64.txt')], parseSymmetricKey, file('symmetric.bin')),
    [],
  )
})

t.test('files as editors and Windows save them', async t => {
  for (const content of [key, ...savings(`hex:${key.toString('hex')}`), ...savings(key.toString('base64'))]) {
    t.same(parseSymmetricKey('key', await readKeyFile(saved(content))), key)
  }
  for (const content of [x963, ...savings(signer.privateKey)]) {
    t.same(parsePrivateKey('key', await readKeyFile(saved(content))).scalar, scalar)
  }
  for (const content of savings(' pässwörd, 密码 and spaces ')) {
    t.equal(String(await readPasswordFile(saved(content))), ' pässwörd, 密码 and spaces ')
  }
  t.same(await readPasswordFile(saved(Buffer.of(200, 1, 201, 202, 10))), Buffer.of(200, 1, 201, 202), 'binary')
})

t.test('a bad key gets a message that names the cause, and does not show the key', async t => {
  const hex = key.toString('hex')
  const p384 = generateKeyPairSync('ec', { namedCurve: 'secp384r1' })
  const locked = type => privateKey.export({ format: 'pem', type, cipher: 'aes-128-cbc', passphrase: 'secret' })
  const cases = [
    [parseSymmetricKey, Buffer.concat([key, Buffer.from('\r\n')]), /32 raw bytes and a newline/],
    [parseSymmetricKey, hex.slice(1), /63 hex digits/],
    [parseSymmetricKey, hex.slice(32), /16 bytes, but must be 32/],
    [parseSymmetricKey, `hex:${hex.slice(1)}g`, /not hex/],
    [parseSymmetricKey, 'keys/backup.key', /not a password or a path/],
    [parseSymmetricKey, ' \n', /empty/],
    [parseSymmetricKey, null, /not null/],
    [parseSymmetricKey, signer.privateKey, /symmetric key, not a public key, private key/],
    [parseSymmetricKey, privateKey, /symmetric key, not a public key, private key/],
    [parsePrivateKey, signer.publicKey, /is a public key/],
    [parsePrivateKey, Buffer.alloc(32), /not a valid/],
    [parsePrivateKey, Buffer.concat([point, noise(32)]), /not a valid/],
    [parsePrivateKey, p384.privateKey, /P-256, not secp384r1/],
    [parsePrivateKey, locked('pkcs8'), /passphrase/],
    [parsePrivateKey, locked('sec1'), /passphrase/],
    [parsePrivateKey, signer.privateKey.slice(0, 100), /damaged/],
    [parsePublicKey, noise(64), /not a point/],
    [parsePublicKey, scalar, /32 bytes, but must be a P-256 public key/],
    [parsePublicKey, createSecretKey(key), /P-256/],
    [parsePublicKey, 'ecdsa-sha2-nistp256 AAAAE2VjZHNh me@example.com', /ssh-keygen -e/],
  ]
  for (const [parse, value, message] of cases) {
    const error = await failureOf(() => parse('key', value))
    t.match(error, { code: 'AAR_INVALID_ARGUMENT', message })
    t.notMatch(error.message, /[\w+/]{20}/)
  }
})

t.test('an ambiguous key or password file gets a message that names the cause', async t => {
  const cases = [
    [readPasswordFile, Buffer.from('pässwörd\r\n', 'latin1'), /legacy code page/],
    [readPasswordFile, Buffer.from('\xff\xfe\0\0p\0\0\0', 'latin1'), /UTF-32/],
    [readPasswordFile, '\ufeff\r\n', /is empty/],
    [readKeyFile, '', /is empty/],
    [readKeyFile, Buffer.alloc(2 ** 20 + 1), /larger than/],
  ]
  for (const [read, content, message] of cases) {
    const error = await failureOf(read(saved(content)))
    t.match(error, { code: 'AAR_INVALID_ARGUMENT', message })
    t.match(error.message, path)
  }
})

t.test("generated keys have the forms that Apple's tool takes", async t => {
  t.match(generateKey(), /^hex:[\da-f]{64}$/)
  t.match(generatePassword(), /^\w[\w-]{19,}$/)
  t.match(generateKeyPair(), {
    privateKey: /^-----BEGIN EC PRIVATE KEY-----\nMHcCAQEEI/,
    publicKey: /^-----BEGIN PUBLIC KEY/,
  })
  for (const generate of [generateKey, generatePassword, generateKeyPair]) t.notSame(generate(), generate())
})

t.test('a private key of the wrong size is refused', async t => {
  t.match(await failureOf(() => parsePrivateKey('signingKey', Buffer.alloc(40, 0x80))), {
    code: 'AAR_INVALID_ARGUMENT',
    message: /signingKey .*a P-256 private key: 97 bytes of X9\.63, 32 raw bytes/,
  })
})
