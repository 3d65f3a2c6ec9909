import fs from 'node:fs'
import { ArchiveError, invalidArgument } from '../errors.js'
import { KiB } from '../limits.js'
import { textOf, type ByteString } from '../records/byte-string.js'
import { joinPath } from '../records/entry-paths.js'
import type { FilterCaller } from '../records/filter.js'
import { typeOfMode } from '../records/stat-fields.js'
import type { StageContext } from '../streams/context.js'
import { inodeOf } from '../streams/same-file.js'
import type { Steps } from '../streams/steps.js'
import { isOwnTemporary } from '../streams/temporary-files.js'
import type { IgnoredFiles } from './output-files.js'
import type { Tree } from './tree.js'

/** Listing a directory larger than this in one call would block the event loop. */
const LARGE_DIRECTORY = 256 * KiB

export interface SearchSettings {
  tree: Tree
  /** Where to begin: empty for the root. */
  starts: ByteString[]
  /** The paths that are followed if they are links. */
  followed: ByteString[]
  oneFileSystem: boolean
  ignored: IgnoredFiles
  filterCaller: FilterCaller
  context: StageContext
}

/** The unvisited names of one directory. */
interface Listing {
  parent: ByteString
  /** The next one is last. */
  names: ByteString[]
  /** The names that are not known to be regular files, and so need a `stat`. */
  others: Set<ByteString>
}

/** Walks a tree, and decides which failures are fatal. */
export class Search {
  failures = 0
  readonly settings: SearchSettings

  constructor(settings: SearchSettings) {
    this.settings = settings
  }

  /** Yields paths in Apple's order: depth first, each directory before its contents, siblings sorted by bytes. */
  *paths(): Steps<void, ByteString> {
    const starts = this.settings.starts.map(start => ({ start, device: this.#checkStart(start).dev }))
    for (const { start, device } of starts) yield* this.#pathsFrom(start, device)
  }

  *#pathsFrom(start: ByteString, device: number): Steps<void, ByteString> {
    const { oneFileSystem, ignored, filterCaller, context } = this.settings
    const open: Listing[] = [{ parent: '', names: [start], others: new Set([start]) }]
    for (let listing; (listing = open.at(-1));) {
      const name = listing.names.pop()
      if (name === undefined) {
        open.pop()
        continue
      }
      yield* context.pause()
      const path = joinPath(listing.parent, name)
      let stats
      try {
        if (listing.others.has(name)) stats = this.#stat(path)
      } catch (error) {
        yield* this.report(path, error)
        continue
      }
      const type = stats ? (typeOfMode(stats.mode) ?? 'socket') : 'file'
      if (type === 'file' && ignored.hasPath(path)) continue
      const text = textOf(path)
      if (stats?.isDirectory() && (!oneFileSystem || stats.dev === device)) {
        if (!(yield* filterCaller.send('searchPruneDirectory', text))) open.push(yield* this.#list(path, stats.size))
      }
      if (!(yield* filterCaller.send('searchExclude', text, type))) yield path
    }
  }

  /** Reports a failure. Returns if the filter lets the stream continue, and throws otherwise. */
  *report(path: ByteString, error: unknown): Steps {
    const { filterCaller, context } = this.settings
    context.throwIfStopped()
    const isAboutTheFile = error instanceof ArchiveError ? error.code === 'AAR_CORRUPT' : 'syscall' in (error as Error)
    if (!isAboutTheFile || !filterCaller.wants('searchFail')) throw error
    yield* filterCaller.send('searchFail', textOf(path), error as Error)
    this.failures++
  }

  #stat(path: ByteString): fs.Stats {
    return (this.settings.followed.includes(path) ? fs.statSync : fs.lstatSync)(this.settings.tree.locate(path))
  }

  #checkStart(start: ByteString): fs.Stats {
    const { tree, ignored } = this.settings
    const stats = this.#stat(start)
    if (start === '' && !stats.isDirectory()) {
      throw invalidArgument(
        `${tree.locate('').toString()} is not a directory: give its directory, and its name as path`,
      )
    }
    const inode = () => inodeOf(fs.statSync(tree.locate(start), { bigint: true }))
    if (stats.isFile() && (ignored.hasPath(start) || ignored.inodes.includes(inode()))) {
      throw invalidArgument(`${textOf(start)} is the output, and cannot be archived into itself`)
    }
    return stats
  }

  *#list(parent: ByteString, size: number): Steps<Listing> {
    const location = this.settings.tree.locate(parent)
    const listing: Listing = { parent, names: [], others: new Set() }
    const add = (name: ByteString, isFile: boolean) => {
      if (!isOwnTemporary(name)) listing.names.push(name)
      if (!isFile) listing.others.add(name)
    }
    try {
      try {
        yield* this.#eachEntry(location, size, entry => add(entry.name, entry.isFile()))
      } catch {
        // If the disk reports no types, Node looks them up, and fails on a name that is not ASCII or was deleted.
        this.settings.context.throwIfStopped()
        listing.names = []
        for (const name of fs.readdirSync(location, 'latin1')) add(name, false)
      }
    } catch (error) {
      yield* this.report(parent, error)
    }
    listing.names.sort().reverse()
    return listing
  }

  *#eachEntry(location: string | Buffer, size: number, visit: (entry: fs.Dirent) => void): Steps {
    const encoding = 'latin1'
    if (size <= LARGE_DIRECTORY) return fs.readdirSync(location, { encoding, withFileTypes: true }).forEach(visit)
    const directory = fs.opendirSync(location, { encoding, bufferSize: 1024 })
    try {
      for (let entry; (entry = directory.readSync()); yield* this.settings.context.pause()) visit(entry)
    } finally {
      directory.closeSync()
    }
  }
}
