// What is done with an upload. Each job is one pipeline, so no file is ever held whole.
import { extname } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { createCompressStream, createDecodeStream, createDecompressStream, entries } from 'aar-stream'

/** Each is also the extension of the files that it writes. */
export const algorithms = ['lzfse', 'lz4', 'zlib', 'lzma']

/** A page cannot show more. The rest are still read and counted. */
const MOST_LISTED = 1000

const extensionOf = name => extname(name).slice(1).toLowerCase()

export const isArchive = name => extensionOf(name) === 'aar'

/** Decompresses a file whose extension names an algorithm, and compresses any other with the chosen one. */
export async function convert(upload, output, { name, algorithm: chosen, signal }) {
  const isCompressed = algorithms.includes(extensionOf(name))
  const algorithm = isCompressed ? extensionOf(name) : chosen
  const createStream = isCompressed ? createDecompressStream : createCompressStream

  await pipeline(upload, createStream({ algorithm }), output, { signal })

  return isCompressed
    ? { kind: 'decompressed', algorithm, name: name.slice(0, -extname(name).length) }
    : { kind: 'compressed', algorithm, name: `${name}.${algorithm}` }
}

export async function list(upload, { signal }) {
  const listing = { kind: 'listed', entries: [], count: 0, size: 0 }
  async function collect(records) {
    for await (const { header } of entries(records)) {
      const { path, type, size = 0 } = header
      // The entry with an empty path is the archived folder itself.
      if (!path) continue
      if (listing.count++ < MOST_LISTED) listing.entries.push({ path, type, size })
      listing.size += size
    }
  }

  await pipeline(upload, createDecompressStream(), createDecodeStream(), collect, { signal })

  return listing
}
