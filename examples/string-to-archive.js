// Writes a string as lorem.txt in lorem.aar, and lists the archive.
import { createWriteStream } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import { createBlockCompressStream, createEncodeStream, listArchive } from 'aar-stream'

const text = 'Lorem ipsum dolor sit amet, consectetur adipiscing elit.'

await pipeline(
  [{ path: 'lorem.txt', data: text }],
  createEncodeStream(),
  createBlockCompressStream(),
  createWriteStream('lorem.aar'),
)

for (const { path, size } of await listArchive('lorem.aar')) console.log(`lorem.aar holds ${path}, ${size} bytes`)
