import { encodeXAT } from '../archive/attribute-blobs.js'
import { textOf, type ByteString } from '../archive/byte-string.js'
import { Digests } from '../archive/digests.js'
import { encodeField, encodeString, type FieldInit } from '../archive/fields.js'
import type { Messenger } from '../archive/filter.js'
import { joinFields } from '../archive/header-bytes.js'
import { headerOf, type Header } from '../archive/header.js'
import { codeOfType } from '../archive/properties.js'
import { dataRecords, MOST_RECORD_SIZE, type ArchiveRecord } from '../archive/records.js'
import { renamePath, type Rename } from '../archive/renaming.js'
import { lend } from '../codecs/loans.js'
import { corrupt, type ArchiveError } from '../errors.js'
import type { StageContext } from '../streams/context.js'
import { inodeOf, versionOf } from '../streams/same-file.js'
import { contentsOf, isSmall, readSmallFile } from './file-contents.js'
import type { Found, Search } from './search.js'
import { fieldsOfStats, typeOfStats } from './stat-fields.js'
import type { Surveyed } from './survey.js'
import type { Tree } from './tree.js'
import { readXattrs } from './xattrs.js'

export interface PackingSettings {
  tree: Tree
  search: Search
  messenger: Messenger
  context: StageContext
  wanted: ReadonlySet<string>
  deduplicate: boolean
  rename: Rename | undefined
}

/** A file's data, of which the first piece has been read, so that the file is known to open. */
interface Data {
  first: Buffer
  hasChanged?: boolean
  rest?: AsyncGenerator<Buffer, void>
}

/** All that can fail before an entry's header goes out, done. */
interface Prepared {
  header: Header
  data?: Data
  xattrs?: Buffer
  /** The clusters whose data this entry holds. */
  clusters: string[]
}

function changed(path: ByteString): ArchiveError {
  return corrupt(`${textOf(path)} changed while it was being read`, { path: textOf(path) })
}

/** Turns the entries that a search finds into records. */
export class Packing {
  readonly #settings: PackingSettings
  readonly #linkNumbers = new Map<string, number>()
  /** The clusters whose data is in the archive. */
  readonly #stored = new Set<string>()

  constructor(settings: PackingSettings) {
    this.#settings = settings
  }

  async *records(entries: AsyncIterable<Surveyed>): AsyncIterable<ArchiveRecord> {
    const { search, messenger, context, deduplicate, rename } = this.#settings
    for await (const found of entries) {
      const storedPath = rename ? renamePath(found.path, rename) : found.path
      if (storedPath === undefined) continue
      const path = textOf(found.path)
      await messenger.send('encodeScanning', path)
      const prepared = await this.#prepare(found, storedPath).catch((error: unknown) =>
        search.report(found.path, error),
      )
      if (!prepared) continue
      const { header, data, xattrs, clusters } = prepared
      try {
        context.countEntry()
        await messenger.send('encodeWriting', path, { completed: 0, total: data ? header.size : 0 })
        yield { kind: 'header', header }
        let isIntact = !data?.hasChanged
        if (data?.rest) isIntact = yield* this.#largeData(found, header, data)
        else if (data) for (const record of this.#counted(header, data.first)) yield record
        if (isIntact && deduplicate) for (const cluster of clusters) this.#stored.add(cluster)
        if (xattrs) yield* dataRecords(header, 'XAT', xattrs)
      } finally {
        if (data?.rest) await data.rest.return()
      }
    }
  }

  async #prepare(found: Surveyed, storedPath: ByteString): Promise<Prepared> {
    const { tree, wanted } = this.#settings
    const { path, stats } = found
    const type = typeOfStats(stats)
    const start = [encodeField({ key: 'TYP', type: 'uint', value: codeOfType(type) }), encodeString('PAT', storedPath)]
    if (type === 'symlink') start.push(encodeString('LNK', tree.readLink(path)))
    const attributes = wanted.has('XAT') ? readXattrs(tree.locate(path)) : undefined
    const xattrs = attributes?.size ? encodeXAT(attributes) : undefined

    const clusterFields = type === 'file' ? this.#clusterFields(found) : []
    const clusters = clusterFields.map(({ key, value }) => `${key} ${value}`)
    const isStored = clusters.some(cluster => this.#stored.has(cluster))
    const fields = fieldsOfStats(stats, type, isStored ? new Set(wanted).add('SIZ') : wanted)
    const data = type === 'file' ? await this.#scan(found, fields, wanted.has('DAT') && !isStored) : undefined
    if (data) fields.push({ key: 'DAT', type: 'blob', value: stats.size })
    if (xattrs) fields.push({ key: 'XAT', type: 'blob', value: xattrs.length })
    const header = headerOf(joinFields([...start, ...[...fields, ...clusterFields].map(encodeField)]))
    return { header, data, xattrs, clusters }
  }

  #clusterFields({ stats, sameData }: Surveyed): (FieldInit & { value: number })[] {
    const fields: (FieldInit & { value: number })[] = []
    if (sameData !== undefined) fields.push({ key: 'SLC', type: 'uint', value: sameData })
    if (stats.nlink > 1 && this.#settings.wanted.has('HLC')) {
      const value = this.#linkNumbers.get(inodeOf(stats)) ?? this.#linkNumbers.size
      this.#linkNumbers.set(inodeOf(stats), value)
      fields.push({ key: 'HLC', type: 'uint', value })
    }
    return fields
  }

  /** Adds a file's digests to `fields`, and opens its data if that is wanted. A large file is read once for each. */
  async #scan(found: Found, fields: FieldInit[], wantsData: boolean): Promise<Data | undefined> {
    const { tree, search, wanted } = this.#settings
    const digests = new Digests(wanted)
    if (digests.isEmpty && !wantsData) return undefined
    const location = tree.locate(found.path)
    const size = Number(found.stats.size)

    if (isSmall(size)) {
      const bytes = readSmallFile(location, size)
      if (bytes.length < size) throw changed(found.path)
      if (bytes.length > size) await search.report(found.path, changed(found.path))
      const first = bytes.subarray(0, size)
      digests.update(first)
      fields.push(...digests.fields())
      return wantsData ? { first, hasChanged: bytes.length !== size } : undefined
    }
    if (!digests.isEmpty) {
      if (!(await this.#digest(found, digests))) throw changed(found.path)
      if (!wantsData && this.#hasChanged(found)) await search.report(found.path, changed(found.path))
      fields.push(...digests.fields())
    }
    if (!wantsData) return undefined
    const rest = contentsOf(location, size)
    return { first: (await rest.next()).value ?? Buffer.alloc(0), rest }
  }

  /** The header is out, so whatever happens to the file, exactly its size must follow. Returns whether all went well. */
  async *#largeData(found: Found, header: Header, { first, rest }: Data): AsyncGenerator<ArchiveRecord, boolean> {
    const { search, messenger } = this.#settings
    const [path, total] = [textOf(found.path), header.size]
    let completed = 0
    try {
      for (let bytes: Buffer | void = first; bytes && completed < total; bytes = (await rest?.next())?.value) {
        const piece = bytes.subarray(0, total - completed)
        completed += piece.length
        yield* this.#counted(header, piece)
        await messenger.send('encodeWriting', path, { completed, total })
      }
      if (completed < total) throw changed(found.path)
      if (this.#hasChanged(found)) throw changed(found.path)
      return true
    } catch (error) {
      // No extractor would get past data that contradicts its digest. A file that only grew does not.
      const digests = new Digests(header)
      const isConsistent = async () => (await this.#digest(found, digests)) && digests.mismatches(header).length === 0
      if (!digests.isEmpty && !(completed === total && (await isConsistent()))) throw error
      await search.report(found.path, error)
    }
    for (; completed < total; completed += MOST_RECORD_SIZE) {
      yield* this.#counted(header, Buffer.alloc(Math.min(total - completed, MOST_RECORD_SIZE)))
    }
    return false
  }

  /** Digests as many bytes as the file had when it was found. Returns false if it no longer has them. */
  async #digest({ path, stats }: Found, digests: Digests): Promise<boolean> {
    const { tree, context } = this.#settings
    let left = Number(stats.size)
    for await (const bytes of contentsOf(tree.locate(path), left)) {
      context.throwIfStopped()
      digests.update(bytes.subarray(0, left))
      left = Math.max(left - bytes.length, 0)
    }
    return left === 0
  }

  #hasChanged({ path, stats }: Found): boolean {
    return versionOf(this.#settings.search.examine(path).stats) !== versionOf(stats)
  }

  #counted(header: Header, bytes: Buffer): Iterable<ArchiveRecord> {
    const { context } = this.#settings
    context.countInput(bytes.length)
    return dataRecords(header, 'DAT', context.mayLend ? lend(bytes) : bytes)
  }
}
