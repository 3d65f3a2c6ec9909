import t from 'tap'
import { isEncryptedImage, openEncryptedImage } from '#lib/dmg/encrypted.js'
import { StageContext } from '#lib/streams/context.js'
import { openSource } from '#lib/streams/random-access.js'
import { noise, sha256 } from '../support/data.js'
import { encryptDmg } from '../support/dmg.js'
import { manifest, needsFixtures, readFixture } from '../support/fixtures.js'
import { failureOf } from '../support/streams.js'

const password = 'right'
const plain = noise(10_001)
const open = async (image, text = password) =>
  openEncryptedImage(await openSource(image), Buffer.from(text), new StageContext({}))

t.test('every kind of wrapping, key and block is read at any offset', async t => {
  const long = Buffer.alloc(3_000_001, plain)
  const cases = [
    [{}],
    [{ wrap: 'aes', keyBits: 128 }],
    [{ passwords: ['other', null, password] }],
    [{ blockSize: 4096 }, long],
  ]
  for (const [options, data = plain] of cases) {
    const image = encryptDmg(data, { password, ...options })
    t.ok(isEncryptedImage(image))
    const reader = await open(image)
    for (const [offset, length] of [
      [0, data.length],
      [511, 2],
      [4097, 4e6],
      [4e6, 1],
    ]) {
      t.ok((await reader.read(offset, length)).equals(data.subarray(offset, offset + length)))
    }
  }
})

t.test('refusals say what is wrong', async t => {
  const edited = (edit, offset, value) =>
    encryptDmg(plain, { password, [edit]: bytes => bytes.writeUInt32BE(value, offset) })
  const shortRecord = encryptDmg(plain, { password })
  // The length field in the first key pointer.
  shortRecord.writeBigUInt64BE(100n, 76 + 12)
  for (const [image, code, message] of [
    [encryptDmg(plain, { password: 'other' }), 'AAR_WRONG_KEY', /password/],
    [encryptDmg(plain, { passwords: [null] }), 'AAR_UNSUPPORTED', /certificates only/],
    [Buffer.concat([plain, Buffer.from('cdsaencr')]), 'AAR_UNSUPPORTED', /version 1/],
    [encryptDmg(plain, { password }).subarray(0, -1), 'AAR_TRUNCATED', /data/],
    [Buffer.from('encrcdsa'), 'AAR_TRUNCATED', /header/],
    [edited('editHeader', 52, 0), 'AAR_CORRUPT', /blocks of 0/],
    [plain, 'AAR_CORRUPT', /does not start with encrcdsa/],
    [edited('editHeader', 8, 3), 'AAR_UNSUPPORTED', /version 3/],
    [edited('editHeader', 24, 64), 'AAR_UNSUPPORTED', /uses an unknown cipher, 0x80000001 with 64 bits/],
    [edited('editHeader', 32, 256), 'AAR_UNSUPPORTED', /HMAC key of 256 bits, expected 160/],
    [edited('editHeader', 56, 0x10000), 'AAR_CORRUPT', /encrypted blocks, expected at most 4294967296/],
    [edited('editHeader', 72, 0), 'AAR_CORRUPT', /0 keys, expected 1 to 256/],
    [edited('editHeader', 72, 257), 'AAR_CORRUPT', /257 keys, expected 1 to 256/],
    [shortRecord, 'AAR_CORRUPT', /has 100 bytes, expected at least 104/],
    [edited('editRecord', 0, 1), 'AAR_UNSUPPORTED', /unknown key derivation, 0x00000001/],
    [edited('editRecord', 12, 33), 'AAR_CORRUPT', /33 bytes of salt, expected at most 32/],
    [edited('editRecord', 88, 1), 'AAR_UNSUPPORTED', /wraps its keys with an unknown cipher/],
    [edited('editRecord', 100, 7), 'AAR_CORRUPT', /7 bytes of keys, expected a positive multiple/],
    [edited('editRecord', 8, 0), 'AAR_CORRUPT', /0 iterations/],
    [edited('editRecord', 8, 5_000_001), 'AAR_LIMIT_EXCEEDED', /passwordIterations/],
  ]) {
    t.match(await failureOf(open(image)), { code, message })
  }
})

t.test('an image by hdiutil', needsFixtures(), async t => {
  const row = manifest('volumes').find(({ format }) => format === 'encrcdsa')
  const reader = await open(readFixture('volumes', row.file), row.password)
  t.equal(sha256(await reader.read(0, reader.size)), row.decryptedSha256)
})
