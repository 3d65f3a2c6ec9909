// Apple's OutputFilter: you write pages of input, and a callback receives the output. It can also decompress.
import { once } from 'node:events'
import { finished } from 'node:stream/promises'
import { createCompressStream, createDecompressStream } from 'aar-stream'

const PAGE_SIZE = 128

async function push(filter, data, onOutput) {
  filter.on('data', onOutput)
  for (let offset = 0; offset < data.length; offset += PAGE_SIZE) {
    const hasRoom = filter.write(data.subarray(offset, offset + PAGE_SIZE))
    if (!hasRoom) await once(filter, 'drain')
  }
  await finished(filter.end())
}

const original = Buffer.from('Lorem ipsum dolor sit amet. '.repeat(100))

const compressed = []
await push(createCompressStream({ algorithm: 'lzfse' }), original, bytes => compressed.push(bytes))
console.log(`${original.length} bytes became ${Buffer.concat(compressed).length}`)

const restored = []
await push(createDecompressStream(), Buffer.concat(compressed), bytes => restored.push(bytes))
console.log(`Restored: ${Buffer.concat(restored).equals(original)}`)
