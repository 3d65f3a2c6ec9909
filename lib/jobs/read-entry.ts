import fs from 'node:fs'
import type { OutputLengthOptions } from '../compression/buffers.js'
import { withSlashes } from '../disk/portable.js'
import { describeType, invalidArgument, unsupported } from '../errors.js'
import { checkOptions } from '../options.js'
import { toByteString, type ByteString } from '../records/byte-string.js'
import { clustersOf } from '../records/clusters.js'
import { Digests } from '../records/digests.js'
import { createEntry, checkHasData, type Entry } from '../records/entries.js'
import { stringOf, type Header } from '../records/header.js'
import { pathOf } from '../streams/paths.js'
import { isStream } from '../streams/web-inputs.js'
import type { Input } from './input.js'
import type { UnwrapOptions } from './layers.js'
import { archiveEntries, type ReadOptions } from './read-archive.js'

/** Options of {@link readEntry}. */
export interface ReadEntryOptions
  extends Omit<UnwrapOptions, 'maxOutputLength'>, OutputLengthOptions, Pick<ReadOptions, 'manifest'> {}

interface HeldEntry {
  header: Header
  blobs: Map<string, Buffer>
}

async function hold(entry: Entry, options: ReadEntryOptions): Promise<HeldEntry> {
  const blobs = new Map<string, Buffer>()
  for (const { key } of entry.header.blobs) blobs.set(key, await entry.blob(key, options))
  return { header: entry.header, blobs }
}

/** `maxOutputLength` bounds the entry that is held, and not all that is decoded on the way to it. */
function entriesWhere(
  input: Input,
  options: ReadEntryOptions,
  isWanted: (header: Header) => boolean,
  paths?: ByteString[],
) {
  const mayHold = (directory: string) => paths?.some(path => path.startsWith(`${toByteString(directory)}/`)) ?? true
  const searchPruneDirectory = (directory: string) => (mayHold(directory) ? 'ok' : 'skip')
  const filter = { convertExclude: (header: Header) => (isWanted(header) ? 'ok' : 'skip'), searchPruneDirectory }
  return archiveEntries(input, { ...options, maxOutputLength: undefined, filter })
}

type Test = (header: Header) => boolean

/** The data of the last holder before the entry itself or, if there is none, of the first one after it. */
async function dataElsewhere(input: Input, options: ReadEntryOptions, isItself: Test, isHolder: Test) {
  let data: Buffer | undefined
  let hasPassed = false
  const isWanted = (header: Header) => isItself(header) || (isHolder(header) && header.has('DAT'))
  for await (const entry of entriesWhere(input, options, isWanted)) {
    if (!hasPassed && isItself(entry.header)) hasPassed = true
    else if (isHolder(entry.header)) data = (await hold(entry, options)).blobs.get('DAT')
    if (hasPassed && data) break
  }
  return data
}

/** A stream can be read only once, and so can a path that names a pipe. */
function isRepeatable(input: Input | undefined): boolean {
  const path = pathOf(input)
  return path === undefined ? !isStream(input) : fs.statSync(path).isFile()
}

/** For an entry with no data of its own, a test for the entries that may hold it. */
function holderTest(header: Header): Test | undefined {
  const clusters = clustersOf(header)
  if (header.type === 'hardlink') return other => stringOf(other, 'PAT') === stringOf(header, 'LNK')
  if (header.type !== 'file' || header.has('DAT') || clusters.length === 0) return undefined
  return other => clustersOf(other).some(cluster => clusters.includes(cluster))
}

/**
 * The first entry with this path, held in memory, or `undefined` if there is none. Reading stops there, so the rest of
 * the archive is not verified. With a `manifest`, only the blocks that hold the entry are read. On Windows, a
 * `\` in a path that is text matches `/` too.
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
  const spellings = [path, typeof path === 'string' ? withSlashes(path) : path].map(toByteString)
  const wanted = spellings.flatMap(spelling => [spelling, `./${spelling}`])
  const isItself = (header: Header) => wanted.includes(stringOf(header, 'PAT') ?? '/')
  options = checkOptions('readEntry', options)
  let found: HeldEntry | undefined
  for await (const entry of entriesWhere(
    input,
    options,
    isItself,
    wanted.map(path => `${path}/`),
  )) {
    found = await hold(entry, options)
    break
  }
  if (!found) return undefined
  const { header, blobs } = found
  const isHolder = holderTest(header)
  if (isHolder) {
    const canReadAgain = isRepeatable(input) && isRepeatable(options.manifest)
    const data = canReadAgain ? await dataElsewhere(input, options, isItself, isHolder) : undefined
    if (!data)
      throw unsupported(`The data of ${header.path} is stored with another entry, which cannot be reached`, {
        path: header.path,
      })
    const damage = new Digests(header).update(data).damageOf(header)
    if (damage) throw damage
    blobs.set('DAT', data)
  }
  if (!blobs.has('DAT')) checkHasData(header)
  return createEntry(header, key => [blobs.get(key) ?? Buffer.alloc(0)], options)
}
