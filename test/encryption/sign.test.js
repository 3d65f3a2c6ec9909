import { readFileSync, writeFileSync } from 'node:fs'
import fs from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { signArchive } from '#lib/index.js'
import { noise, prose } from '../support/data.js'
import { decrypt, encrypt, key, profileKeys, recipient, signer } from '../support/encryption.js'
import { needsFixtures, readFixture } from '../support/fixtures.js'
import { codeOf, failureOf } from '../support/streams.js'

const data = prose(1000)
const path = join(t.testdir(), 'later.aea')
const signingKey = signer.privateKey

async function writeUnsigned(profile) {
  let signatureKey
  const onSignatureKey = profile === 0 ? undefined : given => (signatureKey = given)
  const options = { ...profileKeys[profile].write, signingKey: undefined, signerPublicKey: signer.publicKey }
  const unsigned = await encrypt(data, { ...options, onSignatureKey })
  writeFileSync(path, unsigned)
  return { unsigned, signatureKey }
}

t.test('signing later changes the signature field alone, and only once', async t => {
  const ways = [[0], [2], [4], [2, { key }], [4, { recipientPrivateKey: recipient.privateKey }]]
  for (const [profile, secret] of ways) {
    const { unsigned, signatureKey } = await writeUnsigned(profile)
    const { read } = profileKeys[profile]
    t.match(await failureOf(decrypt(unsigned, read)), { code: 'AAR_AUTHENTICATION_FAILED', message: /not been signed/ })

    const options = { signingKey, ...(secret ?? { signatureKey }) }
    await signArchive(path, options)
    const signed = readFileSync(path)
    t.same(await decrypt(signed, read), data)
    t.ok(signed.subarray(12 + 160).equals(unsigned.subarray(12 + 160)))
    await signArchive(path, options)
    t.ok(readFileSync(path).equals(signed))
  }
})

t.test('the unsigned files of another writer', needsFixtures(), async t => {
  const signingKey = readFixture('aea', 'keys/sign-priv.pem')
  for (const [name, secret] of Object.entries({ p0: {}, p2: { key: readFixture('aea', 'keys/symmetric.bin') } })) {
    writeFileSync(path, readFixture('aea', `third-party/${name}-unsigned-lzfse-sha256.aea`))
    await signArchive(path, { signingKey, ...secret })
    const payload = await decrypt(readFileSync(path), { signerPublicKey: signingKey, ...secret })
    t.same(payload, readFixture('aea', 'plaintext/hello.bin'))
  }
})

t.test('a refusal leaves the file as it was', async t => {
  const cases = [
    [0, { signingKey: recipient.privateKey }, 'AAR_WRONG_KEY'],
    [0, { signingKey, key }, 'AAR_WRONG_KEY'],
    [0, { signingKey, signatureKey: noise(32) }, 'AAR_WRONG_KEY'],
    [0, {}, 'AAR_KEY_REQUIRED'],
    [2, { signingKey }, 'AAR_KEY_REQUIRED'],
    [2, { signingKey, signatureKey: noise(32) }, 'AAR_WRONG_KEY'],
    [2, { signingKey: recipient.privateKey, key }, 'AAR_WRONG_KEY'],
  ]
  for (const [profile, options, code] of cases) {
    const { unsigned } = await writeUnsigned(profile)
    t.equal(await codeOf(signArchive(path, options)), code)
    t.ok(readFileSync(path).equals(unsigned))
  }
  writeFileSync(path, await encrypt(data, { key }))
  t.equal(await codeOf(signArchive(path, { signingKey, key })), 'AAR_INVALID_ARGUMENT')
})

t.test('the signature key neither opens the payload nor replaces a signature', async t => {
  const { signatureKey } = await writeUnsigned(2)
  await signArchive(path, { signingKey, signatureKey })
  t.equal(await codeOf(decrypt(readFileSync(path), { ...profileKeys[2].read, key: signatureKey })), 'AAR_WRONG_KEY')
  t.equal(await codeOf(signArchive(path, { signingKey: recipient.privateKey, signatureKey })), 'AAR_WRONG_KEY')
  t.same(await decrypt(readFileSync(path), profileKeys[2].read), data)
})

t.test('a write that fails half way is undone', async t => {
  const { unsigned } = await writeUnsigned(0)
  const { open } = fs
  t.teardown(() => (fs.open = open))
  fs.open = async (...parameters) => {
    const handle = await open(...parameters)
    handle.write = async (bytes, offset, _length, position) => {
      delete handle.write
      await handle.write(bytes, offset, 10, position)
      throw Object.assign(new Error('no space left on device'), { code: 'ENOSPC' })
    }
    return handle
  }
  t.equal(await codeOf(signArchive(path, { signingKey })), 'ENOSPC')
  t.ok(readFileSync(path).equals(unsigned))
})
