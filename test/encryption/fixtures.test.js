import { createReadStream } from 'node:fs'
import t from 'tap'
import { createDecryptStream, openEncryptedReader, readPrologue } from 'aar-stream'
import { chunkings, sha256 } from '../support/data.js'
import { fixturePath, manifest, needsFixtures, readFixture } from '../support/fixtures.js'
import { failureOf, through } from '../support/streams.js'

/** Enough to feed a file of every profile, and one with padding, a byte at a time. */
const MAX_CHUNKS = 3000

const keysOf = ({ keys }) => ({
  key: keys.symmetricKeyHex,
  password: keys.password,
  recipientPrivateKey: keys.recipientPriv && readFixture('aea', keys.recipientPriv),
  signerPublicKey: keys.signPub && readFixture('aea', keys.signPub),
})

const outcomeOf = work => work.then(sha256, error => error.code)

function expectedOf({ expect, plaintextSha256 }) {
  if (expect === 'ok') return plaintextSha256
  return expect === 'truncated' ? 'AAR_TRUNCATED' : 'AAR_AUTHENTICATION_FAILED'
}

async function readAtOnce(path, keys) {
  const reader = await openEncryptedReader(path, keys)
  return reader.read(0, reader.size).finally(reader.close)
}

t.test("every file gives its manifest's result, however it arrives", needsFixtures(), async t => {
  for (const row of manifest('aea')) {
    const found = { 'at an offset': await outcomeOf(readAtOnce(fixturePath('aea', row.file), keysOf(row))) }
    for (const [way, chunks] of chunkings(readFixture('aea', row.file))) {
      if (chunks.length > MAX_CHUNKS) continue
      found[way] = await outcomeOf(through(chunks, createDecryptStream(keysOf(row))))
    }
    t.same(found, Object.fromEntries(Object.keys(found).map(way => [way, expectedOf(row)])), row.file)
  }
})

t.test("Apple's password archive passes both MACs before it ends", needsFixtures(), async t => {
  const row = manifest('aea').find(row => row.expect === 'truncated')
  const error = await failureOf(through(readFixture('aea', row.file), createDecryptStream(keysOf(row))))
  t.match(error, { message: /inside a segment/, offset: row.size })
})

t.test('the prologue can be read with no key', needsFixtures(), async t => {
  for (const row of manifest('aea').filter(row => row.archiveId)) {
    const prologue = await readPrologue(fixturePath('aea', row.file))
    const { profile, identifier, scryptStrength, authData, authEntries, needs } = prologue
    const given = Object.entries(keysOf(row)).flatMap(([name, value]) => (value ? [name] : []))
    t.same(
      [profile, identifier, scryptStrength, authData.length, needs],
      [row.profile, row.archiveId, row.scryptStrength, row.authDataSize, given],
      row.file,
    )
    if (row.authDataSize === 0) continue
    const entries = authEntries && Object.fromEntries(authEntries.map(({ key, value }) => [key, String(value)]))
    t.strictSame(entries, row.authEntries)
    t.equal((await readPrologue(createReadStream(fixturePath('aea', row.file)))).identifier, identifier)
  }
})

t.test('Shortcuts open with the key that they hold, and report its certificates', needsFixtures(), async t => {
  for (const row of manifest('aea').filter(row => row.file.endsWith('.shortcut'))) {
    let signer
    const options = { signerPublicKey: 'embedded', onSigner: found => (signer = found) }
    t.equal(sha256(await through(readFixture('aea', row.file), createDecryptStream(options))), row.plaintextSha256)
    t.equal(signer.publicKey.export({ format: 'pem', type: 'spki' }), String(readFixture('aea', row.keys.signPub)))
    t.match(signer.certificates, { length: 3, 2: { subject: /Apple Root CA - G3/ } })
  }
})
