// Writes a string as lorem.txt in the encrypted archive lorem.aea, and reads it back.
import { createReadStream, createWriteStream } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import {
  createDecodeStream,
  createDecryptStream,
  createEncodeStream,
  createEncryptStream,
  entries,
  generateKey,
} from 'aar-stream'

const text = 'Lorem ipsum dolor sit amet, consectetur adipiscing elit.'
const key = generateKey()

// The encrypt stream also compresses, so no compress stream is needed.
await pipeline(
  [{ path: 'lorem.txt', data: text }],
  createEncodeStream(),
  createEncryptStream({ key }),
  createWriteStream('lorem.aea'),
)

await pipeline(createReadStream('lorem.aea'), createDecryptStream({ key }), createDecodeStream(), async records => {
  for await (const entry of entries(records)) console.log(`${entry.header.path}: ${await entry.text()}`)
})
