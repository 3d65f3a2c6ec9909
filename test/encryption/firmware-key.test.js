import { createPublicKey } from 'node:crypto'
import { Aes256Gcm, CipherSuite, DhkemP256HkdfSha256, HkdfSha256 } from '@hpke/core'
import t from 'tap'
import * as aar from 'aar-stream'
import { commandIn } from '../support/command.js'
import { noise } from '../support/data.js'
import { dmgOf } from '../support/dmg.js'
import { buildHfs } from '../support/hfs.js'
import { codeOf, failureOf, through } from '../support/streams.js'
import { scratch } from '../support/tree.js'

const key = noise(32)
const url = 'https://example.invalid/key.pem'
const { publicKey, privateKey } = aar.generateKeyPair()

const suite = new CipherSuite({ kem: new DhkemP256HkdfSha256(), kdf: new HkdfSha256(), aead: new Aes256Gcm() })
const recipientPublicKey = await suite.kem.importKey('jwk', createPublicKey(publicKey).export({ format: 'jwk' }))
const { enc, ct } = await suite.seal({ recipientPublicKey }, new Uint8Array(key).buffer)
const base64 = bytes => Buffer.from(bytes).toString('base64')
const response = { 'enc-request': base64(enc), 'wrapped-key': base64(ct) }

const archiveWith = (authData, data = Buffer.from('firmware')) =>
  through(data, aar.createEncryptStream({ key, authData }))
const firmwareWith = (text, data) =>
  archiveWith({ 'com.apple.wkms.fcs-key-url': url, 'com.apple.wkms.fcs-response': text }, data)
const firmware = await firmwareWith(JSON.stringify(response))
const unwrap = async (archive, given = privateKey) => aar.unwrapFirmwareKey(await aar.readPrologue(archive), given)

t.test('a key that @hpke/core has wrapped is unwrapped', async t => {
  t.strictSame(await unwrap(firmware), key)
  t.equal(aar.firmwareKeyUrl(await aar.readPrologue(firmware)), url)
})

t.test('refusals', async t => {
  t.equal(await codeOf(unwrap(firmware, aar.generateKeyPair().privateKey)), 'AAR_WRONG_KEY')
  t.equal(await codeOf(unwrap(firmware, publicKey)), 'AAR_INVALID_ARGUMENT')
  t.equal(await codeOf(() => aar.unwrapFirmwareKey(undefined, privateKey)), 'AAR_INVALID_ARGUMENT')
  t.equal(await codeOf(unwrap(await archiveWith('other'))), 'AAR_KEY_REQUIRED')
  const changes = [{ 'enc-request': base64(Buffer.alloc(65, 4)) }, { 'wrapped-key': 'AA' }, { 'wrapped-key': 7 }]
  for (const text of ['{', 'null', ...changes.map(change => JSON.stringify({ ...response, ...change }))]) {
    t.equal(await codeOf(unwrap(await firmwareWith(text))), 'AAR_CORRUPT', text)
  }
  t.match(await failureOf(unwrap(await firmwareWith(JSON.stringify(response).padEnd(65_537)))), {
    code: 'AAR_CORRUPT',
    message: 'has 65537 bytes, expected at most 65536',
  })
})

t.test('the command takes -fcs-key, and advises it', async t => {
  const pem = Buffer.from(`\ufeff${privateKey.replaceAll('\n', '\r\n')}`, 'utf16le')
  const run = commandIn(scratch(t, { 'x.aea': firmware, pem }))
  t.match(run('decrypt x.aea -fcs-key pem'), { status: 0, stdout: 'firmware' })
  t.match(run('decrypt x.aea'), { stderr: /needs a symmetric key.*give -fcs-key/ })
  t.match(run('decrypt x.aea -fcs-key pem -key pem'), { status: 2, stderr: /together/ })
})

t.test('every verb reads the files inside a .dmg.aea', async t => {
  const disk = buildHfs([{ path: 'usr/lib/a', data: 'library' }])
  const run = commandIn(
    scratch(t, { 'x.aea': await firmwareWith(JSON.stringify(response), dmgOf(disk)), pem: privateKey }),
  )
  t.match(run('info x.aea'), { status: 0, stdout: `served at: ${url}\n` })
  t.match(run('info x.aea -fcs-key pem'), { status: 0, stdout: /UDIF[^]*HFS\+/ })
  t.match(run('dmg x.aea -fcs-key pem -o raw'), { status: 0 })
  t.match(run('convert x.aea -fcs-key pem -o x.aar'), { status: 0 })
  for (const input of ['x.aea -fcs-key pem', 'raw', 'x.aar']) t.match(run(`list ${input}`).stdout, 'usr/lib/a\n', input)
})
