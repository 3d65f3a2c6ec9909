import fs from 'node:fs'
import { isFixUp } from '../archive/sections.js'
import { corrupt, unsupported } from '../errors.js'
import { MiB } from '../limits.js'
import { allocate, EMPTY, moveInto } from '../parallel/buffers.js'
import { fromFailure } from '../parallel/task.js'
import { textOf, type ByteString } from '../records/byte-string.js'
import { clustersOf } from '../records/clusters.js'
import { damagedData, mismatchOf, storedDigests } from '../records/digests.js'
import { numberOf, type Header } from '../records/header.js'
import type { StageContext } from '../streams/context.js'
import { close, take, wait, type Steps } from '../streams/steps.js'
import { removeAtExit, removeQuietly } from '../streams/temporary-files.js'
import { writeParts } from '../streams/write-parts.js'
import { creationMode } from './attributes.js'
import type { Destination, Placed } from './destination.js'
import { contentsOf, digestsOf } from './file-contents.js'
import type { Outcomes, Results } from './outcomes.js'
import { isSmall } from './read-tasks.js'
import { unsafePath } from './safe-path.js'
import type { WriteQueue } from './write-queue.js'
import type { FileToWrite, Written } from './write-task.js'

const WRITE_SIZE = 1 * MiB
const MAX_PARTS = 1024

/** A file's data. `end` is called after the last piece, and completes the entry's attributes. */
export interface Data {
  size: number
  nextPiece(): Results<Uint8Array>
  end?(): Results
}

export interface FilesSettings {
  destination: Destination
  queue: WriteQueue
  outcomes: Outcomes
  context: StageContext
  /** Called for a path once a file has taken it. */
  onTaken(path: ByteString): Results
}

/** Makes the regular files of one extraction: from their own data, or from that of another file. */
export class Files {
  readonly #settings: FilesSettings
  /** For each cluster, a file that this run wrote and that still holds the cluster's data. */
  readonly #sources = new Map<string, ByteString>()
  readonly #clustersAt = new Map<ByteString, string[]>()
  /** The clusters of the files that are on their way, with their paths. */
  readonly #coming = new Map<string, ByteString>()

  constructor(settings: FilesSettings) {
    this.#settings = settings
  }

  /** Has a file written. Its entry ends once that is done. */
  *write(entry: Placed, data: Data): Results {
    const { destination, queue, context } = this.#settings
    const { header, path } = entry
    const { size } = data
    if ((numberOf(header, 'SIZ') ?? size) !== size) throw damagedData(header.path, 'SIZ')
    if (!isSmall(size)) return yield* this.#writeLarge(entry, data)
    context.countOutput(size)
    const bytes = size > 0 ? yield* whole(data) : EMPTY
    if (data.end) yield* data.end()
    this.forget(path)
    for (const cluster of clustersOf(header)) this.#coming.set(cluster, path)
    const { mode, uid, gid, mtime } = entry.attributes
    const file: FileToWrite = { path, size, mode, uid, gid, mtime, isOurs: destination.hasWritten(path) }
    const digests = storedDigests(header)
    if (digests) file.digests = digests
    if (entry.xattrs) file.xattrs = entry.xattrs
    yield* queue.add(file, bytes, written => this.#onWritten(entry, written))
  }

  /** Makes a file whose data is stored with another member of its cluster. Returns false if none has been written. */
  *fromCluster(entry: Placed): Results<boolean> {
    const { destination, queue } = this.#settings
    const { header, path } = entry
    if (clustersOf(header).some(cluster => this.#coming.has(cluster)) && !this.#sourceFor(header)) yield* queue.drain()
    const source = this.#sourceFor(header)
    if (!source) return false
    const size = destination.look(source.path)?.size ?? 0
    if (header.has('SIZ') && header.size !== size) {
      const message = `${header.path} is damaged: its SIZ is not that of the file that holds its data`
      throw corrupt(message, { path: header.path })
    }
    if (source.isSameInode) {
      this.link(source.path, path)
      this.#remember(entry)
      yield* queue.after(() => this.#end(entry))
      return true
    }
    const contents = contentsOf(destination, source.path, size)
    function* nextPiece(): Steps<Uint8Array> {
      const bytes = yield* take(contents)
      if (bytes) return bytes
      throw corrupt(`${textOf(source?.path ?? '')} changed while it was being copied`, { path: header.path })
    }
    try {
      yield* this.write(entry, { size, nextPiece })
    } finally {
      yield* close(contents)
    }
    return true
  }

  /** For an entry with no data: it changes the attributes of a file, and never its contents. */
  *update(entry: Placed): Results {
    const { destination, queue } = this.#settings
    const { header, path } = entry
    const found = destination.look(path)
    if (!found && !isFixUp(header) && header.size === 0) return yield* this.write(entry, noData)
    if (!found) {
      const message = `${header.path} has no data in this archive, which may be a manifest, and no file to update`
      throw unsupported(message, { path: header.path })
    }
    if (!found.isFile() || (found.nlink > 1 && !destination.hasWritten(path))) {
      throw unsafePath(path, 'it would change attributes through a link')
    }
    destination.setAttributes(entry)
    yield* queue.after(() => this.#end(entry))
  }

  link(source: ByteString, path: ByteString): void {
    const { destination } = this.#settings
    destination.place(path, location => fs.linkSync(destination.locate(source), location))
    this.forget(path)
    destination.markWritten(path)
  }

  /** For a path that something else takes. */
  forget(path: ByteString): void {
    for (const cluster of this.#clustersAt.get(path) ?? []) {
      if (this.#sources.get(cluster) === path) this.#sources.delete(cluster)
    }
    this.#clustersAt.delete(path)
  }

  /** A file to link to if there is one, and otherwise one to copy. */
  #sourceFor(header: Header): { path: ByteString; isSameInode: boolean } | undefined {
    for (const cluster of clustersOf(header)) {
      const path = this.#sources.get(cluster)
      if (path !== undefined) return { path, isSameInode: cluster.startsWith('HLC') }
      // A link is wanted, and a copy from a later kind of cluster will not do.
      if (this.#coming.has(cluster)) return undefined
    }
    return undefined
  }

  #remember({ header, path }: Placed): void {
    const clusters = clustersOf(header)
    for (const cluster of clusters) this.#sources.set(cluster, path)
    if (clusters.length > 0) this.#clustersAt.set(path, clusters)
  }

  /** A large file gets its name once it is complete, and all files before it are. */
  *#writeLarge(entry: Placed, data: Data): Results {
    const { destination, queue, context } = this.#settings
    const { header, path } = entry
    destination.checkReplaceable(path)
    const temporary = destination.temporaryFor(path)
    const location = destination.locate(temporary)
    const forgetExit = removeAtExit(location)
    try {
      yield* this.#stream(location, entry, data)
      const stored = storedDigests(header)
      const found =
        stored && (yield* digestsOf(destination, { path: temporary, size: data.size }, Object.keys(stored), context))
      const mismatch = stored && mismatchOf(stored, found ?? {})
      if (mismatch) throw damagedData(header.path, mismatch)
      if (data.end) yield* data.end()
      destination.setAttributes({ ...entry, path: temporary })
      yield* queue.drain()
      destination.checkReplaceable(path)
      destination.rename(temporary, path)
    } catch (error) {
      removeQuietly(location)
      throw error
    } finally {
      forgetExit()
    }
    this.forget(path)
    yield* this.#onWritten(entry, {})
  }

  /** Writes off the event loop. */
  *#stream(location: string | Buffer, { attributes }: Placed, data: Data): Results {
    const { destination, context } = this.#settings
    const { sparse } = destination.rules
    const file = yield* wait(fs.promises.open(location, 'wx', creationMode(attributes, true)))
    try {
      for (let start = 0, end = 0; start < data.size; start = end) {
        const parts: Uint8Array[] = []
        while (end < Math.min(start + WRITE_SIZE, data.size) && parts.length < MAX_PARTS) {
          const piece = yield* data.nextPiece()
          end += piece.length
          parts.push(piece)
        }
        context.throwIfStopped()
        context.countOutput(end - start)
        yield* wait(writeParts(file, parts, sparse ? start : undefined))
      }
      if (sparse) yield* wait(file.truncate(data.size))
    } finally {
      yield* wait(file.close())
    }
  }

  *#onWritten(entry: Placed, { failure, warnings = [] }: Written): Results {
    const { destination, outcomes } = this.#settings
    const { header, path } = entry
    const clusters = clustersOf(header)
    for (const cluster of clusters) if (this.#coming.get(cluster) === path) this.#coming.delete(cluster)
    if (failure) return yield* outcomes.fail(header, fromFailure(failure))
    for (const warning of warnings) destination.warn(fromFailure(warning))
    destination.markWritten(path)
    if (clusters.length > 0) {
      // Cluster numbers start again in an archive that was appended to, so a link is made only between equal files.
      const source = this.#sourceFor(header)
      const isSame = source?.isSameInode && (yield* this.#areEqual(source.path, path))
      if (isSame && !(yield* outcomes.attempt(header, () => this.link(source.path, path)))) return
      this.#remember(entry)
    }
    yield* this.#end(entry)
  }

  *#end({ header, path }: Placed): Results {
    yield* this.#settings.onTaken(path)
    yield* this.#settings.outcomes.end(header)
  }

  *#areEqual(...paths: [ByteString, ByteString]): Steps<boolean> {
    const { destination, context } = this.#settings
    try {
      const [one, other] = paths.map(path => destination.look(path))
      if (!one || one.size !== other?.size || one.mode !== other.mode) return false
      const digests = []
      for (const path of paths) digests.push(yield* digestsOf(destination, { path, size: one.size }, ['SH2'], context))
      return digests[0] !== undefined && digests[0].SH2 === digests[1]?.SH2
    } catch {
      context.throwIfStopped()
      return false
    }
  }
}

const noData: Data = {
  size: 0,
  // eslint-disable-next-line require-yield -- there is nothing to wait for
  *nextPiece() {
    return EMPTY
  },
}

function* whole(data: Data): Results<Uint8Array> {
  const first = yield* data.nextPiece()
  if (first.length === data.size) return first
  const bytes = allocate(data.size)
  for (let end = moveInto(bytes, 0, first); end < data.size;) end = moveInto(bytes, end, yield* data.nextPiece())
  return bytes
}
