// At a release, `node test/stored/write.js` stores files that all later ones must open, and adds to the list of public
// names. It never changes a stored file, and never takes a name off the list.
import fs from 'node:fs'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import * as aar from 'aar-stream'
import { publicNames, storeNames } from './public-names.js'
import { sampleEntries } from './sample.js'

const { version } = JSON.parse(fs.readFileSync(join(import.meta.dirname, '../../package.json'), 'utf8'))
const folder = join(import.meta.dirname, version)

/** Each has a file's name, the options that write it, and those that open it. The keys protect nothing else. */
function* variants() {
  for (const algorithm of ['lzfse', 'lz4', 'lz4-raw', 'zlib', 'lzma', 'lzbitmap', 'brotli', 'lzvn']) {
    yield [`bare.${algorithm}`, { algorithm }, { algorithm }]
  }
  const key = aar.generateKey()
  for (const algorithm of ['lzfse', 'lz4', 'zlib', 'lzma', 'lzbitmap', 'lzvn', 'none']) {
    yield [`blocks-${algorithm}.aar`, { algorithm, blockSize: 16_384 }, {}]
    yield [`segments-${algorithm}.aea`, { algorithm, key }, { key }]
  }
  for (const checksum of ['none', 'murmur64']) yield [`checksum-${checksum}.aea`, { checksum, key }, { key }]

  const password = aar.generatePassword()
  const { privateKey: signingKey, publicKey: signerPublicKey } = aar.generateKeyPair()
  const { privateKey: recipientPrivateKey, publicKey: recipientPublicKey } = aar.generateKeyPair()
  yield ['profile-0.aea', { signingKey }, { signerPublicKey }]
  yield ['profile-1.aea', { key, authData: Buffer.from('in the clear') }, { key }]
  yield ['profile-2.aea', { key, signingKey }, { key, signerPublicKey }]
  yield ['profile-3.aea', { recipientPublicKey }, { recipientPrivateKey }]
  yield ['profile-4.aea', { recipientPublicKey, signingKey }, { recipientPrivateKey, signerPublicKey }]
  yield ['profile-5.aea', { password }, { password }]
}

async function storeFiles() {
  const encoder = aar.createEncodeStream()
  for (const entry of sampleEntries) encoder.write(entry)
  const plain = await buffer(encoder.end())

  fs.mkdirSync(folder)
  fs.writeFileSync(join(folder, 'plain.aar'), plain)
  const index = { 'plain.aar': {} }
  for (const [name, writing, opening] of variants()) {
    const file = join(folder, name)
    if (!name.endsWith('.aea')) await aar.compressFile(plain, file, writing)
    else await aar.encryptFile(plain, file, { segmentSize: 16_384, segmentsPerCluster: 32, ...writing })
    index[name] = opening
  }
  fs.writeFileSync(join(folder, 'index.json'), `${JSON.stringify(index, null, 2)}\n`)
}

if (!fs.existsSync(folder)) await storeFiles()
storeNames(publicNames())
