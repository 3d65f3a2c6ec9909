// A user's program, for any runtime. It works in the current directory, and prints "done" if all went well.
import assert from 'node:assert/strict'
import { Buffer } from 'node:buffer'
import fs from 'node:fs'
import process from 'node:process'
import { pipeline } from 'node:stream/promises'
import * as aar from '../../dist/index.js'
import { coreCount } from '../../dist/parallel/cores.js'
import { isPoolOpen } from '../../dist/parallel/pool.js'
import { noise, prose } from '../support/data.js'

const MiB = 2 ** 20
const page = prose(20_000)
// Its holes start and end inside blocks, and it is too large for an encrypting stream to hold in memory.
const sparse = Buffer.concat([noise(5000), Buffer.alloc(3 * MiB), noise(9 * MiB), Buffer.alloc(MiB + 7)])
const files = { 'index.html': page, empty: Buffer.alloc(0), 'deep/er/数据.bin': noise(70_000), 'disk.img': sparse }
for (let number = 0; number < 100; number++) files[`deep/${number}.txt`] = page.subarray(number, 2 * number)

fs.mkdirSync('site/deep/er', { recursive: true })
for (const [path, bytes] of Object.entries(files)) fs.writeFileSync(`site/${path}`, bytes)

function assertHasSite(directory) {
  for (const [path, bytes] of Object.entries(files))
    assert.ok(fs.readFileSync(`${directory}/${path}`).equals(bytes), path)
}

const [key, password] = [aar.generateKey(), 'five words make a password']
await pipeline(
  aar.createDirectoryStream('site'),
  aar.createEncodeStream(),
  aar.createEncryptStream({ key }),
  fs.createWriteStream('site.aea'),
)
await aar.extractArchive('site.aea', 'decrypted', { key, sparse: true })
assertHasSite('decrypted')
await assert.rejects(aar.listArchive('site.aea'), { code: 'AAR_KEY_REQUIRED' })

await aar.createArchive('site', 'site.aar', { manifest: 'site.manifest' })
// The second time, every file is replaced.
for (let round = 0; round < 2; round++) {
  await pipeline(
    fs.createReadStream('site.aar'),
    aar.createDecompressStream(),
    aar.createDecodeStream(),
    aar.createExtractStream('out'),
  )
  assertHasSite('out')
}
assert.equal(isPoolOpen(), coreCount() > 1, 'workers have done the work')
assert.deepEqual(await aar.verifyTree('site.manifest', 'out'), [])
assert.equal(await (await aar.readEntry('site.aar', 'index.html', { manifest: 'site.manifest' })).text(), String(page))

// Each of these reads the file that it replaces.
await aar.appendArchive('site', 'site.aar', { path: 'index.html', manifest: 'site.manifest' })
await aar.convertArchive('site.aar', 'site.aar', { from: { manifest: 'site.manifest' }, algorithm: 'lz4' })
await aar.convertArchive(fs.createReadStream('site.aar'), 'site.aar', { algorithm: 'none' })
await aar.convertArchive('site.aea', 'site.aea', { from: { key }, password, scryptStrength: 0 })
const [appended, converted] = [await aar.listArchive('site.aar'), await aar.listArchive('site.aea', { password })]
const pathsOf = headers => headers.map(({ path }) => path)
assert.deepEqual(pathsOf(appended), [...pathsOf(converted), 'index.html'])

const signer = aar.generateKeyPair()
await aar.encryptFile('site/index.html', 'signed.aea', { signerPublicKey: signer.publicKey })
await aar.signArchive('signed.aea', { signingKey: signer.privateKey })
await aar.decryptFile('signed.aea', 'signed.html', { signerPublicKey: signer.publicKey })
assert.ok(fs.readFileSync('signed.html').equals(page))

for (const algorithm of ['lzfse', 'lzvn', 'lz4', 'lzbitmap', 'lzma', 'zlib', 'brotli']) {
  assert.ok((await aar.decompress(await aar.compress(page, { algorithm }), { algorithm })).equals(page), algorithm)
}

assert.deepEqual(
  fs.readdirSync('.').filter(name => name.startsWith('.aar-')),
  [],
  'no temporary file is left',
)
process.stdout.write('done\n')
