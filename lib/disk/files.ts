import fs from 'node:fs'
import { isFixUp } from '../archive/sections.js'
import { corrupt, unsupported } from '../errors.js'
import { MiB } from '../limits.js'
import { allocate, EMPTY, moveInto } from '../parallel/buffers.js'
import { fromFailure, toFailure } from '../parallel/task.js'
import { textOf, type ByteString } from '../records/byte-string.js'
import { damagedData, mismatchOf, storedDigests } from '../records/digests.js'
import { numberOf } from '../records/header.js'
import type { StageContext } from '../streams/context.js'
import { close, take, wait, type Steps } from '../streams/steps.js'
import { removeAtExit, removeQuietly } from '../streams/temporary-files.js'
import { writeParts } from '../streams/write-parts.js'
import { creationMode } from './attributes.js'
import { ClusterSources, isHardLinked } from './cluster-sources.js'
import type { Destination, Placed } from './destination.js'
import { contentsOf, digestsOf } from './file-contents.js'
import type { Outcomes, Results } from './outcomes.js'
import { isSmall } from './read-tasks.js'
import { Refusals } from './refusals.js'
import { unsafePath } from './safe-path.js'
import type { WriteQueue } from './write-queue.js'
import type { FileToWrite, Written } from './write-task.js'

const WRITE_SIZE = 1 * MiB
const OWNER_READ = 0o400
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
  /** Called after a file has been written to `path`. */
  onTaken(path: ByteString): Results
}

/** Makes the regular files of one extraction: from their own data, or from that of another file. */
export class Files {
  readonly #settings: FilesSettings
  readonly #sources: ClusterSources

  constructor(settings: FilesSettings) {
    this.#settings = settings
    this.#sources = new ClusterSources(settings.destination)
  }

  /** Queues a file for writing. Its entry ends once it is written. */
  *write(entry: Placed, data: Data): Results {
    const { destination, queue, context } = this.#settings
    const { header, path } = entry
    const { size } = data
    if ((numberOf(header, 'SIZ') ?? size) !== size) throw damagedData(header.path, 'SIZ')
    if (!isSmall(size)) return yield* this.#writeLarge(entry, data)
    context.countOutput(size)
    const bytes = size > 0 ? yield* readAll(data) : EMPTY
    if (data.end) yield* data.end()
    this.forget(path)
    this.#sources.expect(header, path)
    const { mode, uid, gid, mtime } = entry.attributes
    const file: FileToWrite = { path, size, mode, uid, gid, mtime, isOurs: destination.hasWritten(path) }
    const digests = storedDigests(header)
    if (digests) file.digests = digests
    if (isHardLinked(header)) file.wantsFingerprint = true
    if (entry.xattrs) file.xattrs = entry.xattrs
    yield* queue.add(file, bytes, written => this.#onWritten(entry, written))
  }

  /** Makes a file whose data is stored with another member of its cluster. Returns false if none has been written. */
  *fromCluster(entry: Placed): Results<boolean> {
    const { destination, queue } = this.#settings
    const { header, path } = entry
    if (this.#sources.isInFlight(header) && !this.#sources.find(header)) yield* queue.drain()
    const source = this.#sources.find(header)
    if (!source) return false
    const size = destination.look(source.path)?.size ?? 0
    if (header.has('SIZ') && header.size !== size) {
      const message = `${header.path} is damaged: its SIZ is ${header.size}, but the file that holds its data has ${size} bytes`
      throw corrupt(message, { path: header.path })
    }
    if (source.isSameInode && this.link(source.path, entry)) {
      this.#sources.add(header, { path, fingerprint: source.fingerprint })
      yield* queue.after(() => this.#end(entry))
    } else {
      yield* this.copy(source.path, entry)
    }
    return true
  }

  /** Queues a file with the data of another, which is made readable temporarily if necessary. */
  *copy(source: ByteString, entry: Placed): Results {
    const { destination } = this.#settings
    const { size, mode } = fs.lstatSync(destination.locate(source))
    const setMode = (bits: number) => fs.chmodSync(destination.locate(source), bits)
    const contents = contentsOf(destination, source, size)
    let isOpen = false
    function* nextPiece(): Steps<Uint8Array> {
      const isLocked = !isOpen && (mode & OWNER_READ) === 0
      isOpen = true
      if (isLocked) setMode(mode | OWNER_READ)
      try {
        const bytes = yield* take(contents)
        if (bytes) return bytes
        throw corrupt(`${textOf(source)} changed while it was being copied`, { path: entry.header.path })
      } finally {
        if (isLocked) setMode(mode)
      }
    }
    try {
      yield* this.write({ ...entry, isCopy: true }, { size, nextPiece, end: () => close(contents) })
    } finally {
      yield* close(contents)
    }
  }

  /** Applies an entry with no data. It changes a file's attributes, never its contents. */
  *update(entry: Placed): Results {
    const { destination, queue } = this.#settings
    const { header, path } = entry
    const found = destination.look(path)
    if (!found && !isFixUp(header) && header.size === 0) return yield* this.write(entry, noData)
    if (!found) {
      const message = `${header.path} has no data in this archive (is it a manifest?), and there is no file to update`
      throw unsupported(message, { path: header.path })
    }
    if (destination.isDisplaced(path))
      throw unsafePath(path, 'its file was replaced by an entry with another spelling of the name')
    if (!found.isFile() || (found.nlink > 1 && !destination.hasWritten(path))) {
      throw unsafePath(path, 'it would change attributes through a link')
    }
    destination.setAttributes(entry)
    yield* queue.after(() => this.#end(entry))
  }

  /** Returns false, with a warning, if the disk refuses the link. */
  link(source: ByteString, { header, path }: Placed): boolean {
    const { destination } = this.#settings
    const refusals = new Refusals(header.path)
    const create = (location: string | Buffer) => fs.linkSync(destination.locate(source), location)
    const isMade = refusals.attempt('hard link', () => destination.place(path, create))
    if (isMade) this.forget(path)
    for (const warning of refusals.warnings) destination.warn(warning)
    return isMade
  }

  /** Called when another entry replaces `path`. */
  forget(path: ByteString): void {
    this.#sources.forget(path)
  }

  /** Writes to a temporary name, and renames once this file and all earlier ones are complete. */
  *#writeLarge(entry: Placed, data: Data): Results {
    const { destination, queue, context } = this.#settings
    const { header, path } = entry
    destination.checkReplaceable(path)
    const temporary = destination.temporaryFor(path)
    const location = destination.locate(temporary)
    const forgetExit = removeAtExit(location)
    const written: Written = {}
    try {
      yield* this.#stream(location, entry, data)
      if (data.end) yield* data.end()
      const stored = storedDigests(header) ?? {}
      const keys = [...Object.keys(stored), ...(isHardLinked(header) ? ['SH2'] : [])]
      const found =
        keys.length > 0 ? yield* digestsOf(destination, { path: temporary, size: data.size }, keys, context) : {}
      const mismatch = mismatchOf(stored, found ?? {})
      if (mismatch) throw damagedData(header.path, mismatch)
      written.fingerprint = found?.SH2
      written.warnings = destination.applyAttributes({ ...entry, path: temporary }).map(toFailure)
      yield* queue.drain()
      destination.rename(temporary, path, destination.checkReplaceable(path))
    } catch (error) {
      removeQuietly(location)
      throw error
    } finally {
      forgetExit()
    }
    this.forget(path)
    yield* this.#onWritten(entry, written)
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

  *#onWritten(entry: Placed, written: Written): Results {
    const { destination, outcomes } = this.#settings
    const { header, path } = entry
    this.#sources.stopExpecting(header, path)
    if (written.failure) return yield* outcomes.fail(header, fromFailure(written.failure))
    destination.markWritten(path)
    for (const warning of written.warnings ?? []) destination.warn(fromFailure(warning))
    const fingerprint = written.fingerprint && `${entry.attributes.mode} ${written.fingerprint}`
    // Cluster numbers can repeat in an archive that was appended to, so only identical files are linked.
    const source = fingerprint && !entry.isCopy ? this.#sources.find(header) : undefined
    const isSame = source?.isSameInode && source.fingerprint === fingerprint
    if (isSame && !(yield* outcomes.attempt(header, () => this.link(source.path, entry)))) return
    this.#sources.add(header, { path, fingerprint })
    yield* this.#end(entry)
  }

  *#end({ header, path }: Placed): Results {
    yield* this.#settings.onTaken(path)
    yield* this.#settings.outcomes.end(header)
  }
}

const noData: Data = {
  size: 0,
  // eslint-disable-next-line require-yield -- there is nothing to wait for
  *nextPiece() {
    return EMPTY
  },
}

function* readAll(data: Data): Results<Uint8Array> {
  const first = yield* data.nextPiece()
  if (first.length === data.size) return first
  const bytes = allocate(data.size)
  for (let end = moveInto(bytes, 0, first); end < data.size;) end = moveInto(bytes, end, yield* data.nextPiece())
  return bytes
}
