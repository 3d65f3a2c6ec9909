import { once } from 'node:events'
import { deflateSync } from 'node:zlib'
import t from 'tap'
import { createDecryptStream, readPrologue } from '#lib/index.js'
import { buildArchive } from '../support/aea-builder.js'
import { noise, prose } from '../support/data.js'
import {
  attempt,
  decrypt,
  encrypt,
  flipped,
  key,
  password,
  profileKeys,
  recipient,
  signer,
} from '../support/encryption.js'
import { codeOf, failureOf } from '../support/streams.js'

const data = prose(1000)
const archives = await Promise.all(profileKeys.map(({ write }) => encrypt(data, { ...write, authData: { id: '7' } })))

t.test('a missing key is named', async t => {
  for (const [profile, { read }] of profileKeys.entries()) {
    for (const name of Object.keys(read)) {
      const error = await failureOf(decrypt(archives[profile], { ...read, [name]: undefined }))
      t.match(error, { code: 'AAR_KEY_REQUIRED', message: new RegExp(`: set ${name}$`) })
    }
  }
  t.match(await failureOf(decrypt(archives[1], { password })), { message: /symmetric key.*not a password/ })
})

t.test('a wrong key is reported as such, and is not included in the message', async t => {
  const wrong = {
    key: noise(32).toString('hex'),
    password: `${password} `,
    recipientPrivateKey: signer.privateKey,
    signerPublicKey: recipient.publicKey,
  }
  for (const [profile, { read }] of profileKeys.entries()) {
    for (const name of Object.keys(read)) {
      const error = await failureOf(decrypt(archives[profile], { ...read, [name]: wrong[name] }))
      t.equal(error.code, 'AAR_WRONG_KEY')
      t.notOk(error.stack.includes(wrong[name].trim()))
      if (name === 'password') t.match(error.message, /white space/)
    }
  }
})

t.test('no key is ever ignored', async t => {
  const all = Object.assign({}, ...profileKeys.map(({ read }) => read))
  for (const [profile, { read }] of profileKeys.entries()) {
    for (const name of Object.keys(all).filter(name => !(name in read))) {
      t.equal(await codeOf(decrypt(archives[profile], { ...read, [name]: all[name] })), 'AAR_WRONG_KEY')
    }
  }
  t.equal(await codeOf(decrypt(archives[1], { key, signerPublicKey: 'embedded' })), 'AAR_WRONG_KEY')
})

t.test('resolveKeys', async t => {
  let seen
  const resolveKeys = async prologue => ((seen = prologue), { key })
  t.same(await decrypt(archives[2], { signerPublicKey: signer.publicKey, resolveKeys }), data)
  t.strictSame(seen, await readPrologue(archives[2]))
  t.match(seen, { profile: 2, needs: ['key', 'signerPublicKey'], authEntries: [{ key: 'id' }] })

  const failure = new Error('the vault is closed')
  t.equal(await failureOf(decrypt(archives[1], { resolveKeys: () => Promise.reject(failure) })), failure)
  t.equal(await codeOf(decrypt(archives[1], { resolveKeys() {} })), 'AAR_KEY_REQUIRED')
  t.equal(await codeOf(decrypt(archives[1], { resolveKeys: () => key })), 'AAR_INVALID_ARGUMENT')

  const stream = createDecryptStream({ resolveKeys: () => new Promise(() => stream.destroy()) })
  await t.resolves(once(stream.end(archives[1]), 'close'), 'one that never answers does not hold up a destroy')
})

t.test('limits apply to the prologue before any key is used', async t => {
  const patched = (profile, offset, ...bytes) =>
    Buffer.from(archives[profile]).fill(Buffer.from(bytes), offset, offset + bytes.length)
  const resolveKeys = () => t.fail('asked for keys')
  t.equal(await codeOf(decrypt(patched(5, 7, 4), { resolveKeys })), 'AAR_UNSUPPORTED')
  t.equal(await codeOf(decrypt(patched(5, 7, 3), { resolveKeys, limits: { scryptStrength: 2 } })), 'AAR_LIMIT_EXCEEDED')
  t.equal(await codeOf(decrypt(patched(1, 4, 6), { resolveKeys })), 'AAR_UNSUPPORTED')
  t.equal(await codeOf(decrypt(patched(1, 8, 255, 255, 255, 255), { resolveKeys })), 'AAR_LIMIT_EXCEEDED')
  t.equal(await codeOf(decrypt(patched(1, 8, 0, 0, 255, 0), { resolveKeys })), 'AAR_TRUNCATED')
  const offTheCurve = await failureOf(decrypt(flipped(archives[3], 12 + 8 + 40), profileKeys[3].read))
  t.match(offTheCurve, { code: 'AAR_CORRUPT', message: /not a point on P-256/ })
})

t.test('other input', async t => {
  t.match(await failureOf(decrypt(Buffer.from('PK\x03\x04 and so on'), { key })), {
    code: 'AAR_UNKNOWN_FORMAT',
    message: /zip/,
  })
  for (const extra of [Buffer.of(0), archives[1]]) {
    t.match(await failureOf(decrypt([archives[1], extra], { key })), {
      code: 'AAR_CORRUPT',
      offset: archives[1].length,
    })
  }
  t.equal(await codeOf(decrypt(archives[1], { key, limits: { outputBytes: 999 } })), 'AAR_LIMIT_EXCEEDED')
})

t.test('an authenticated archive is still validated, since its writer is untrusted', async t => {
  const raw = data
  const stored = deflateSync(raw)
  t.same(
    await decrypt(buildArchive(key, [{ raw, stored }, { raw }]), { key }),
    Buffer.concat([raw, raw]),
    'a short segment',
  )
  const cases = [
    [{}, { segmentSize: 2 ** 32 - 1 }, 'AAR_LIMIT_EXCEEDED', /limits.segmentSize/],
    [{}, { segmentsPerCluster: 2 ** 32 - 1 }, 'AAR_LIMIT_EXCEEDED', /limits.segmentsPerCluster/],
    [{}, { letter: 'm' }, 'AAR_UNSUPPORTED', /LZRAVEN/],
    [{}, { checksum: 3 }, 'AAR_UNSUPPORTED', /checksum type 3/],
    [{}, { segmentSize: 0 }, 'AAR_CORRUPT', /segments per cluster is 0/],
    [{}, { segmentsPerCluster: 0 }, 'AAR_CORRUPT', /segments per cluster is 0/],
    [{}, { rawSize: 2n ** 63n }, 'AAR_CORRUPT', /2\^53/],
    [{}, { containerSize: 100 }, 'AAR_CORRUPT', /less than the prologue/],
    [{}, { containerSize: 200 }, 'AAR_CORRUPT', /header extends past the end/],
    [{}, { containerSize: 3000 }, 'AAR_CORRUPT', /segment extends past the end/],
    [{}, { rawSize: 999 }, 'AAR_CORRUPT', /expected at most 999/],
    [{}, { segmentSize: 500 }, 'AAR_CORRUPT', /expected at most 500/],
    [{}, { rawSize: 1001 }, 'AAR_CORRUPT', /0 bytes has an invalid stored size of 0/],
    [{ storedSize: 1001 }, {}, 'AAR_CORRUPT', /stored size of 1001/],
    [{ stored }, { letter: '-' }, 'AAR_CORRUPT', /has an invalid stored size/],
    [{ stored: deflateSync(Buffer.alloc(500_000)) }, {}, 'AAR_CORRUPT', /more than the 1000/],
    [{ stored: stored.subarray(0, 100) }, {}, 'AAR_CORRUPT', /ends early/],
    [{ checksum: noise(32) }, {}, 'AAR_CORRUPT', /wrong checksum/],
  ]
  for (const [segment, root, code, message] of cases) {
    const { error, released } = await attempt(buildArchive(key, [{ raw, ...segment }], root), { key })
    t.match(error, { code, message })
    t.equal(released.length, 0)
  }
})
