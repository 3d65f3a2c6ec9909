// Turns paths into records, in three overlapping stages: examine each entry, read it, and emit it.
import fs from 'node:fs'
import { corrupt, unsupported, type ArchiveError } from '../errors.js'
import { EMPTY, release } from '../parallel/buffers.js'
import { fromFailure, runHere, type Call } from '../parallel/task.js'
import { bytesOf, renamePath, textOf, type ByteString, type Rename } from '../records/byte-string.js'
import { digestKeys, encodeDigests, mismatchOf, type DigestValues } from '../records/digests.js'
import { encodeNumber, encodeString } from '../records/fields.js'
import type { FilterCaller } from '../records/filter.js'
import { joinFields } from '../records/header-bytes.js'
import { headerOf, type Header } from '../records/header.js'
import { codeOfType } from '../records/properties.js'
import { dataRecords, MAX_RECORD_SIZE, type ArchiveRecord, type Records } from '../records/records.js'
import type { StageContext } from '../streams/context.js'
import { close, forEach, take, Wait, type Steps } from '../streams/steps.js'
import { contentsOf, digestsOf } from './file-contents.js'
import { FileThreads } from './file-threads.js'
import {
  examineFiles,
  isSmall,
  readFiles,
  versionOf,
  type Examined,
  type FilesToRead,
  type Read,
} from './read-tasks.js'
import type { Search } from './search.js'
import { surveyed, type Surveyed } from './survey.js'
import type { Tree } from './tree.js'

export interface PackingSettings {
  tree: Tree
  search: Search
  filterCaller: FilterCaller
  context: StageContext
  wanted: ReadonlySet<string>
  deduplicate: boolean
  scanFirst: boolean
  rename: Rename | undefined
}

type Found = Examined & Pick<Surveyed, 'path' | 'sameData'>

/** An entry that is about to be read. */
interface Planned {
  found: Found
  storedPath: ByteString
  /** Its cluster fields, encoded. */
  clusters: ByteString[]
  /** The bytes to read in its batch, or -1 for none. */
  batchedSize: number
}

function changed(path: ByteString): ArchiveError {
  return corrupt(`${textOf(path)} changed while it was being read`, { path: textOf(path) })
}

function* unsurveyed(paths: Steps<void, ByteString>): Steps<void, Surveyed> {
  for (const path of paths) yield path instanceof Wait ? path : { path }
}

export class Packing {
  readonly #settings: PackingSettings
  readonly #digestKeys: string[]
  readonly #linkNumbers = new Map<string, number>()
  /** The clusters whose data is scheduled to be read, and those whose data is already in the archive. */
  readonly #planned = new Set<string>()
  readonly #stored = new Set<string>()

  constructor(settings: PackingSettings) {
    this.#settings = settings
    this.#digestKeys = digestKeys.filter(key => settings.wanted.has(key))
  }

  records(): Records {
    const { tree, search, context, wanted, scanFirst } = this.#settings
    const findEqual = wanted.has('SLC')
    let paths = unsurveyed(search.paths())
    if (scanFirst || findEqual) paths = surveyed(this.#examined(paths, new Set()), { tree, context, findEqual })
    const planned = forEach(this.#examined(paths, wanted), found => this.#plan(found))
    const callFor = (batch: Planned[]) => this.#readCall(batch)
    const batches = this.#threads().map(planned, readFiles, callFor, ({ batchedSize }) => batchedSize)
    return forEach(batches, ([batch, { bytes, entries }]) => this.#batchRecords(batch, entries, bytes))
  }

  #threads(): FileThreads {
    const { filterCaller, context } = this.#settings
    const isInOrder = filterCaller.seesOrderOf(
      ['searchPruneDirectory', 'searchExclude'],
      ['encodeScanning'],
      ['encodeWriting'],
    )
    return new FileThreads(context, { isInOrder })
  }

  #examined(paths: Steps<void, Surveyed>, wanted: ReadonlySet<string>): Steps<void, Found> {
    const { tree, search } = this.#settings
    const shared = {
      root: tree.root,
      followed: search.settings.followed,
      ignoredInodes: search.settings.ignored.inodes,
    }
    const callFor = (batch: Surveyed[]) => ({ parameters: { ...shared, wanted, paths: batch.map(({ path }) => path) } })
    return forEach(this.#threads().map(paths, examineFiles, callFor), function* ([batch, { entries }]) {
      for (const [index, entry] of entries.entries()) {
        const { path, size, version, sameData } = batch[index] as Surveyed
        if ('failure' in entry) yield* search.report(path, fromFailure(entry.failure))
        else if (!entry.isIgnored) {
          const isUnchanged = entry.size === size && entry.version === version
          yield Object.assign(entry, { path, sameData: isUnchanged ? sameData : undefined })
        }
      }
    })
  }

  *#plan(found: Found): Steps<void, Planned> {
    const { filterCaller, wanted, deduplicate, rename } = this.#settings
    const storedPath = rename ? renamePath(found.path, rename) : found.path
    if (storedPath === undefined) return
    yield* filterCaller.send('encodeScanning', textOf(found.path))
    const clusters = this.#clusterFields(found)
    const wantsData = wanted.has('DAT') && !clusters.some(cluster => this.#planned.has(cluster))
    if (deduplicate) for (const cluster of clusters) this.#planned.add(cluster)
    const isBatched = found.type === 'file' && isSmall(found.size) && (wantsData || this.#digestKeys.length > 0)
    yield { found, storedPath, clusters, batchedSize: isBatched ? found.size : -1 }
  }

  #clusterFields({ inode, sameData }: Found): ByteString[] {
    const fields = sameData === undefined ? [] : [encodeNumber('SLC', sameData)]
    if (inode !== undefined && this.#settings.wanted.has('HLC')) {
      const number = this.#linkNumbers.get(inode) ?? this.#linkNumbers.size
      this.#linkNumbers.set(inode, number)
      fields.push(encodeNumber('HLC', number))
    }
    return fields
  }

  #readCall(batch: Planned[]): Call<FilesToRead> {
    const { tree, wanted } = this.#settings
    const sizes = batch.map(({ batchedSize }) => batchedSize)
    return {
      parameters: { root: tree.root, paths: batch.map(({ found }) => found.path), sizes, wanted },
      outputSize: sizes.reduce((sum, size) => sum + Math.max(size, 0), 1),
    }
  }

  *#batchRecords(batch: Planned[], reads: Read[], bytes: Uint8Array): Records {
    let end = 0
    for (const [index, planned] of batch.entries()) {
      const data = planned.batchedSize > 0 ? bytes.subarray(end, (end += planned.batchedSize)) : EMPTY
      yield* this.#entryRecords(planned, reads[index] as Read, data)
    }
  }

  *#entryRecords(planned: Planned, read: Read, data: Uint8Array): Records {
    const { tree, search, filterCaller, context, wanted, deduplicate } = this.#settings
    const { found, clusters } = planned
    const isStored = clusters.some(cluster => this.#stored.has(cluster))
    const hasData = found.type === 'file' && wanted.has('DAT') && !isStored
    if (hasData && isSmall(found.size) && planned.batchedSize < 0) {
      // The member that was to hold the cluster's data has failed.
      const alone = [{ ...planned, batchedSize: found.size }]
      const { entries, bytes } = runHere(readFiles, this.#readCall(alone))
      return yield* this.#batchRecords(alone, entries, bytes)
    }

    const contents = hasData && !isSmall(found.size) ? contentsOf(tree, found.path, found.size) : undefined
    try {
      let digests, first
      // Do everything that can fail before emitting the header.
      try {
        digests = yield* this.#checkRead(found, read, hasData)
        if (contents) first = yield* take(contents)
      } catch (error) {
        return yield* search.report(found.path, error)
      }
      const header = headerFor(planned, { ...read, digests }, hasData, isStored)
      for (const why of read.unreadable ?? []) {
        const path = textOf(found.path)
        context.warn(unsupported(`${path} is stored without its extended attribute ${why}`, { path }))
      }
      context.countEntry()
      yield* filterCaller.send('encodeWriting', textOf(found.path), { completed: 0, total: hasData ? found.size : 0 })
      yield { kind: 'header', header }
      let isIntact = !read.change
      if (contents) isIntact = yield* this.#largeData(found, header, digests, first, contents)
      else if (hasData) yield* this.#counted(header, data)
      else release(data)
      if (isIntact && deduplicate) for (const cluster of clusters) this.#stored.add(cluster)
      if (read.xattrs) yield* dataRecords(header, 'XAT', bytesOf(read.xattrs))
    } finally {
      if (contents) yield* close(contents)
    }
  }

  /** Reports any failure from an entry's batch, and returns its digests. A large file is hashed now. */
  *#checkRead(found: Found, { failure, change, digests }: Read, hasData: boolean): Steps<DigestValues | undefined> {
    const { tree, search, context } = this.#settings
    if (failure) throw fromFailure(failure)
    if (change === 'shrank') throw changed(found.path)
    if (change === 'grew') yield* search.report(found.path, changed(found.path))
    if (isSmall(found.size) || this.#digestKeys.length === 0) return digests
    const own = yield* digestsOf(tree, found, this.#digestKeys, context)
    if (!own) throw changed(found.path)
    if (!hasData && this.#hasChanged(found)) yield* search.report(found.path, changed(found.path))
    return own
  }

  /** Emits exactly the size in the header, even if the file changes. Returns whether the data is intact. */
  *#largeData(
    found: Found,
    header: Header,
    digests: DigestValues | undefined,
    first: Buffer | undefined,
    rest: Steps<void, Buffer>,
  ): Steps<boolean, ArchiveRecord> {
    const { tree, search, filterCaller, context } = this.#settings
    const total = found.size
    let completed = 0
    try {
      for (let bytes = first; bytes; bytes = yield* take(rest)) {
        completed += bytes.length
        yield* this.#counted(header, bytes)
        yield* filterCaller.send('encodeWriting', textOf(found.path), { completed, total })
      }
      if (completed < total || this.#hasChanged(found)) throw changed(found.path)
      return true
    } catch (error) {
      context.throwIfStopped()
      // Data that does not match its digest could not be extracted. A file that only grew still matches.
      if (digests) {
        const now = completed === total ? yield* digestsOf(tree, found, this.#digestKeys, context) : undefined
        if (!now || mismatchOf(digests, now)) throw error
      }
      yield* search.report(found.path, error)
    }
    for (; completed < total; completed += MAX_RECORD_SIZE) {
      yield* this.#counted(header, Buffer.alloc(Math.min(total - completed, MAX_RECORD_SIZE)))
    }
    return false
  }

  #hasChanged({ path, size, version }: Found): boolean {
    const stats = fs.lstatSync(this.#settings.tree.locate(path), { bigint: true })
    return Number(stats.size) !== size || versionOf(stats) !== version
  }

  #counted(header: Header, bytes: Uint8Array): Records {
    this.#settings.context.countInput(bytes.length)
    return dataRecords(header, 'DAT', bytes)
  }
}

function headerFor({ found, storedPath, clusters }: Planned, read: Read, hasData: boolean, isStored: boolean): Header {
  const fields = [encodeNumber('TYP', codeOfType(found.type)), encodeString('PAT', storedPath), found.fields]
  if (read.digests) fields.push(encodeDigests(read.digests))
  if (hasData) fields.push(encodeNumber('DAT', found.size, 'blob'))
  if (read.xattrs) fields.push(encodeNumber('XAT', read.xattrs.length, 'blob'))
  const header = headerOf(joinFields([...fields, ...clusters]))
  return isStored ? header.with({ fields: [{ key: 'SIZ', type: 'uint', value: found.size }] }) : header
}
