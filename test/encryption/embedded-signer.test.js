import t from 'tap'
import { readPrologue } from '#lib/index.js'
import { attempt, decrypt, encrypt, flipped, recipient, signer } from '../support/encryption.js'
import { binaryPlist, forContacts, leaf, namedSigners } from '../support/signers.js'

const data = Buffer.from('hello')
const signed = (authData, signingKey = signer.privateKey) => encrypt(data, { signingKey, authData })
const subjectsOf = ({ certificates }) => certificates.map(({ subject }) => subject)

for (const [kind, { authData, subjects }] of Object.entries(namedSigners)) {
  t.test(kind, async t => {
    const archive = await signed(authData)
    const reported = []
    const options = { signerPublicKey: 'embedded', onSigner: found => reported.push(subjectsOf(found)) }
    t.same(await decrypt(archive, options), data)
    t.same(subjectsOf((await readPrologue(archive)).embeddedSigner), subjects)
    t.equal((await attempt(archive, {})).error.code, 'AAR_KEY_REQUIRED', 'the key is used only on request')
    t.equal(
      (await attempt(await signed(authData, recipient.privateKey), options)).error.code,
      'AAR_AUTHENTICATION_FAILED',
    )
    t.equal(
      (await attempt(flipped(archive, 20 + archive.readUInt32LE(8)), options)).error.code,
      'AAR_AUTHENTICATION_FAILED',
    )
    t.same(reported, [subjects], 'only a signer who did sign is reported')
  })
}

t.test('onSigner can refuse before anything comes out', async t => {
  const refusal = new Error('not one of ours')
  const options = { signerPublicKey: 'embedded', onSigner: () => Promise.reject(refusal) }
  const { error, released } = await attempt(await signed(namedSigners.Xcode.authData), options)
  t.equal(error, refusal)
  t.equal(released.length, 0)
})

t.test('a certificate serves as a key, in any form', async t => {
  const archive = await signed('')
  for (const signerPublicKey of [leaf, leaf.raw, String(leaf)])
    t.same(await decrypt(archive, { signerPublicKey }), data)
})

t.test('auth data with no usable signer', async t => {
  const borrowed = { ...forContacts, SigningPublicKeySignature: flipped(forContacts.SigningPublicKeySignature, 9) }
  const cases = [
    ['', 'AAR_KEY_REQUIRED', /does not hold/],
    [binaryPlist({ Other: data }), 'AAR_KEY_REQUIRED', /does not hold/],
    ['bplist00', 'AAR_CORRUPT', /property list/],
    [binaryPlist({ SigningCertificateChain: data }), 'AAR_CORRUPT', /property list/],
    [Buffer.concat([Buffer.from('bplist00'), Buffer.alloc(32)]), 'AAR_CORRUPT', /property list/],
    [binaryPlist({ SigningCertificateChain: [data] }), 'AAR_CORRUPT', /signer/],
    [binaryPlist({ SigningCertificateChain: Array(17).fill(leaf.raw) }), 'AAR_CORRUPT', /more than 16/],
    [binaryPlist({ SigningCertificateChain: forContacts.AppleIDCertificateChain }), 'AAR_CORRUPT', /P-256/],
    [binaryPlist(borrowed), 'AAR_CORRUPT', /has not signed the key/],
  ]
  for (const [authData, code, message] of cases) {
    const archive = await signed(authData)
    t.match((await attempt(archive, { signerPublicKey: 'embedded' })).error, { code, message })
    t.equal((await readPrologue(archive)).embeddedSigner, undefined)
    t.same(await decrypt(archive, { signerPublicKey: signer.publicKey }), data)
  }
})
