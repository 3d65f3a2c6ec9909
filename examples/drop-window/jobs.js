// What is done with an upload. Each job is one pipeline, so no file is ever held in memory.
import { createReadStream } from 'node:fs'
import { extname } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { createCompressStream, createDecompressStream } from 'aar-stream'
import { hasArchiveName, list, mayBeArchive } from './archives.js'

/** Each is also the extension of the files that it writes. */
export const algorithms = ['lzfse', 'lz4', 'zlib', 'lzma']

/** The page shows no more at a time. A search finds the rest. */
const MAX_LISTED = 1000
const START_SIZE = 256 * 1024

const extensionOf = name => extname(name).slice(1).toLowerCase()

/** Decompresses a file whose extension names an algorithm, and compresses any other with the chosen one. */
async function convert(upload, output, { name, algorithm: chosen, signal }) {
  const isCompressed = algorithms.includes(extensionOf(name))
  const algorithm = isCompressed ? extensionOf(name) : chosen
  const createStream = isCompressed ? createDecompressStream : createCompressStream

  await pipeline(upload, createStream({ algorithm }), output, { signal })

  return isCompressed
    ? { kind: 'decompressed', algorithm, name: name.slice(0, -extname(name).length) }
    : { kind: 'compressed', algorithm, name: `${name}.${algorithm}` }
}

/** The start of a stream, and an iterable of all its bytes. */
async function peek(stream) {
  const rest = stream[Symbol.asyncIterator]()
  const chunks = []
  for (let size = 0, step; size < START_SIZE && !(step = await rest.next()).done; size += step.value.length) {
    chunks.push(step.value)
  }
  async function* all() {
    yield* chunks
    yield* rest
  }
  return [Buffer.concat(chunks), all()]
}

/** Converts an upload as it arrives. If it may be an archive, saves it and lists it. */
export async function take(stream, results, options) {
  const { name, signal } = options
  const convertFrom = input => results.add(output => convert(input, output, options))
  if (algorithms.includes(extensionOf(name))) return convertFrom(stream)
  const [start, upload] = await peek(stream)
  if (!hasArchiveName(name) && !(await mayBeArchive(start))) return convertFrom(upload)

  const { id } = await results.add(output => pipeline(upload, output, { signal }).then(() => ({ name })))
  let listing
  try {
    listing = await open(results.get(id), {}, signal)
    return listing ?? (await convertFrom(createReadStream(results.get(id).path)))
  } finally {
    if (!listing || signal.aborted) await results.remove(id)
  }
}

/** Tries keys on a saved upload. Those that open it stay with it, in memory, for its downloads. */
export async function open(archive, keys, signal) {
  const listing = await list(archive, keys, signal)
  if (listing?.kind !== 'listed') return listing && { ...listing, id: archive.id }
  Object.assign(archive, { keys, entries: listing.entries })
  const size = listing.entries.reduce((sum, entry) => sum + entry.size, 0)
  return { ...listing, ...search(archive, ''), id: archive.id, size }
}

/** The first entries whose paths contain a text, and the count of all that do. */
export function search(archive, text) {
  const fold = path => path.normalize().toLowerCase()
  const matches = archive.entries.filter(({ path }) => fold(path).includes(fold(text)))
  const entries = matches.slice(0, MAX_LISTED).map(({ index, path, type, size, linkTarget, source }) => {
    return { index, path, type, size, linkTarget, isDownloadable: source !== undefined }
  })
  return { entries, count: matches.length }
}
