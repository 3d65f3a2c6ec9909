import { toByteString } from '../archive/byte-string.js'
import { clustersOf } from '../archive/clusters.js'
import { Digests } from '../archive/digests.js'
import { entryOver, refuseAbsentData, type Entry } from '../archive/entries.js'
import { stringOf, type Header } from '../archive/header.js'
import type { OutputLengthOptions } from '../compression/buffers.js'
import { describeType, invalidArgument, unsupported } from '../errors.js'
import { isStream, type Input } from './job.js'
import type { UnwrapOptions } from './layers.js'
import { archiveEntries, type ReadOptions } from './read-archive.js'

/** Options of {@link readEntry}. */
export interface ReadEntryOptions extends UnwrapOptions, OutputLengthOptions, Pick<ReadOptions, 'manifest'> {}

async function firstEntry(
  input: Input,
  options: ReadEntryOptions,
  isWanted: (header: Header) => boolean,
  needsData = false,
) {
  const filter = { convertExclude: (header: Header) => (isWanted(header) ? 'ok' : 'skip') }
  for await (const entry of archiveEntries(input, { ...options, filter })) {
    if (needsData && !entry.header.has('DAT')) continue
    const blobs = new Map<string, Buffer>()
    for (const { key } of entry.header.blobs) blobs.set(key, await entry.blob(key, options))
    const digests = new Digests(entry.header)
    const data = blobs.get('DAT')
    if (data) {
      digests.update(data)
      digests.verify(entry.header)
    }
    return { header: entry.header, blobs }
  }
  return undefined
}

/** Tells the entries that may hold the data of one that has none of its own. */
function holderTest(header: Header): ((other: Header) => boolean) | undefined {
  const clusters = clustersOf(header)
  if (header.type === 'hardlink') return other => stringOf(other, 'PAT') === stringOf(header, 'LNK')
  if (header.type !== 'file' || header.has('DAT') || clusters.length === 0) return undefined
  return other => clustersOf(other).some(cluster => clusters.includes(cluster))
}

/**
 * The first entry with this path, held in memory, or `undefined` if there is none. Reading stops there, so the rest of
 * the archive is not verified. With a `manifest`, only the blocks that hold the entry are read.
 *
 * @example
 * const entry = await readEntry('site.aar', 'index.html', { manifest: 'site.manifest' })
 * console.log(await entry?.text())
 */
export async function readEntry(
  input: Input,
  path: string | Uint8Array,
  options: ReadEntryOptions = {},
): Promise<Entry | undefined> {
  if (typeof path !== 'string' && !(path instanceof Uint8Array)) {
    throw invalidArgument(`path must be text or bytes, not ${describeType(path)}`)
  }
  const wanted = toByteString(path)
  const found = await firstEntry(input, options, header =>
    [wanted, `./${wanted}`].includes(stringOf(header, 'PAT') ?? '/'),
  )
  if (!found) return undefined
  const { header, blobs } = found
  const isHolder = holderTest(header)
  if (isHolder) {
    const canReadAgain = !isStream(input) && !isStream(options.manifest)
    const data = canReadAgain ? (await firstEntry(input, options, isHolder, true))?.blobs.get('DAT') : undefined
    if (!data)
      throw unsupported(`The data of ${header.path} is stored with another entry, which cannot be reached`, {
        path: header.path,
      })
    blobs.set('DAT', data)
  }
  if (!blobs.has('DAT')) refuseAbsentData(header)
  return entryOver(header, key => [blobs.get(key) ?? Buffer.alloc(0)])
}
