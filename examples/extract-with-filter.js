// Extracts an archive without its debug symbols, keeps the files private, and continues after an entry fails.
// Usage: node extract-with-filter.js ARCHIVE DIRECTORY
import { createReadStream } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import { createDecodeStream, createDecompressStream, createExtractStream } from 'aar-stream'

const [archive, directory] = process.argv.slice(2)

/** @type {import('aar-stream').Filter} */
const filter = {
  extractBegin: ({ path }) => (path.includes('.dSYM') ? 'skip' : 'ok'),
  extractAttributes(header, attributes) {
    attributes.mode &&= attributes.mode & 0o700
  },
  extractEnd: ({ path }) => console.log(`Extracted ${path || '.'}`),
  extractFail: ({ path }, error) => console.log(`Failed ${path}: ${error.code}`),
}

await pipeline(
  createReadStream(archive),
  createDecompressStream(),
  createDecodeStream(),
  createExtractStream(directory, { filter }),
)
