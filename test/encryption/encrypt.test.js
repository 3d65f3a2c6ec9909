import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import t from 'tap'
import { createEncryptedFileStream, createEncryptStream, readPrologue } from '#lib/index.js'
import { paddedSize } from '#lib/encryption/padding.js'
import { inRandomChunks, mixed, noise, prose, sha256 } from '../support/data.js'
import {
  decrypt,
  encrypt,
  key,
  password,
  profileKeys,
  recipient,
  SEGMENT,
  signer,
  small,
} from '../support/encryption.js'
import { failureOf } from '../support/streams.js'

const data = Buffer.concat([mixed(40_000), noise(20_000), prose(12_345)])
const nothing = Buffer.alloc(0)

t.test('the profile follows from the keys, as a stream and as a file', async t => {
  const path = join(t.testdir(), 'data.aea')
  for (const [profile, { write, read }] of profileKeys.entries()) {
    const archive = await encrypt(data, { ...write, profile })
    await pipeline([data], createEncryptedFileStream(path, write))
    t.equal((await readPrologue(archive)).profile, profile)
    t.equal(readFileSync(path).length, archive.length)
    t.equal(sha256(await decrypt(archive, read)), sha256(data))
    t.equal(sha256(await decrypt(readFileSync(path), read)), sha256(data))
  }
})

t.test('every codec and checksum', async t => {
  for (const algorithm of ['lzfse', 'lz4', 'zlib', 'lzma', 'lzbitmap', 'lzvn', 'none']) {
    for (const checksum of ['none', 'murmur64', 'sha256']) {
      const archive = await encrypt(data, { key, ...small, algorithm, checksum, padding: 'none' })
      t.equal(sha256(await decrypt(archive, { key })), sha256(data), `${algorithm}, ${checksum}`)
      t.equal(archive.length < data.length, algorithm !== 'none')
    }
  }
})

t.test('no cluster is written until it has data', async t => {
  const headerSize = 32 * 72 + 32
  const clustersFor = { 0: 0, 1: 1, [SEGMENT]: 1, [32 * SEGMENT]: 1, [32 * SEGMENT + 1]: 2, [64 * SEGMENT + 5]: 3 }
  for (const [size, clusters] of Object.entries(clustersFor)) {
    const payload = noise(Number(size))
    const archive = await encrypt(inRandomChunks(payload), { key, ...small, padding: 'none' })
    t.equal(archive.length, 156 + clusters * headerSize + payload.length)
    t.equal(sha256(await decrypt(archive, { key })), sha256(payload))
  }
})

t.test("the defaults and Padmé give the sizes that were measured on Apple's tool", async t => {
  const measured = { 18_636: 19_456, 1_067_196: 1_081_344, 3_164_348: 3_211_264, 268_472_541: 276_824_064 }
  for (const [size, padded] of Object.entries(measured)) t.equal(paddedSize(Number(size), 'adaptive'), padded)
  t.equal(paddedSize(2 ** 32 + 1, 'adaptive'), 2 ** 32 + 2 ** 26)
  t.equal((await encrypt(noise(16), { key })).length, 19_456)
  t.equal((await encrypt(noise(16), profileKeys[0].write)).length, 316 + 18_464 + 16, 'profile 0 has no padding')
})

t.test('padding', async t => {
  for (const [padding, size] of [
    ['none', 156],
    ['adaptive', 160],
    [156, 156],
    [1000, 1000],
    [600_000, 600_000],
  ]) {
    const archive = await encrypt(nothing, { key, padding })
    t.same([archive.length, await decrypt(archive, { key })], [size, nothing])
  }
})

t.test('threads and the spool change nothing', async t => {
  const large = Buffer.concat([noise(9_000_000), mixed(2_000_000)])
  const options = { key, segmentSize: 300_000, segmentsPerCluster: 32, padding: 'none', spoolDirectory: t.testdir() }
  const onOne = await encrypt(large, { ...options, threads: 1 })
  const onMany = await encrypt(inRandomChunks(large), options)
  t.equal(onOne.length, onMany.length)
  t.equal(sha256(await decrypt(onOne, { key })), sha256(large))
  t.equal(sha256(await decrypt(onMany, { key, threads: 1 })), sha256(large))
})

t.test('no keystream is used twice', async t => {
  const options = { key, ...small, algorithm: 'none' }
  const zeros = Buffer.alloc(33 * SEGMENT)
  const both = Buffer.concat([await encrypt(zeros, options), await encrypt(zeros, options)])
  const samples = Array.from({ length: Math.floor(both.length / 5000) }, (_, index) => 20 + index * 5000)
  t.same(
    samples.filter(offset => both.lastIndexOf(both.subarray(offset, offset + 16)) !== offset),
    [],
  )
})

t.test('auth data, raw and as pairs', async t => {
  const stored = async authData => readPrologue(await encrypt(nothing, { key, authData }))
  const forms = [{ key: 'value' }, new Map([['key', 'value']]), [{ key: 'key', value: Buffer.from('value') }]]
  for (const form of forms) t.equal((await stored(form)).authData.toString('hex'), '0d0000006b65790076616c7565')
  t.same(
    (
      await stored([
        ['é', ''],
        ['é', Buffer.of(0, 255)],
      ])
    ).authEntries,
    [
      { key: 'é', value: nothing },
      { key: 'é', value: Buffer.of(0, 255) },
    ],
  )
  const raw = await stored('just text')
  t.strictSame([String(raw.authData), raw.authEntries], ['just text', undefined])
})

t.test('a stronger password', async t => {
  const archive = await encrypt(data, { password, scryptStrength: 1 })
  t.equal((await readPrologue(archive)).scryptStrength, 1)
  t.equal(sha256(await decrypt(archive, { password })), sha256(data))
})

t.test('keys are copied, so that the caller may wipe them', async t => {
  const mine = Buffer.from(key)
  const stream = createEncryptStream({ key: mine })
  mine.fill(0)
  t.equal(String(await decrypt(Buffer.concat(await stream.end('hello').toArray()), { key })), 'hello')
})

t.test('bad options are refused at once', async t => {
  t.equal((await failureOf(() => createEncryptStream())).code, 'AAR_KEY_REQUIRED')
  const cases = [
    [{ password: 'nineteen characters' }, /at least 20 bytes, as Apple requires, because/],
    [{ key, password }, /only one/],
    [{ password, signingKey: signer.privateKey }, /password cannot be combined with a signature/],
    [{ signingKey: signer.privateKey, signerPublicKey: recipient.publicKey }, /does not match signingKey/],
    [{ key, profile: 5 }, /are for profile 1, not 5/],
    [{ key, profile: 'best' }, /0 to 5/],
    [{ key, scryptStrength: 1 }, /for a password/],
    [{ password, scryptStrength: 4 }, /from 0 to 3/],
    [{ key, onSignatureKey() {} }, /signed and encrypted/],
    [{ key, algorithm: 'brotli' }, /algorithm/],
    [{ key, checksum: 'md5' }, /checksum/],
    [{ key, segmentSize: 1000 }, /segmentSize/],
    [{ key, segmentsPerCluster: 1 }, /segmentsPerCluster/],
    [{ key, padding: 15 }, /padding/],
    [{ key, padding: true }, /padding/],
    [{ key, authData: 5 }, /authData/],
    [{ key, authData: { 'a\0': 'b' } }, /NUL/],
    [{ key, authData: { a: 5 } }, /value in authData/],
  ]
  for (const [options, message] of cases) {
    t.match(await failureOf(() => createEncryptStream(options)), { code: 'AAR_INVALID_ARGUMENT', message })
  }
})
