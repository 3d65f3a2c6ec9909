import fs, { type BigIntStats } from 'node:fs'
import { textOf, type ByteString } from '../archive/byte-string.js'
import type { Messenger } from '../archive/filter.js'
import { ArchiveError, invalidArgument } from '../errors.js'
import { KiB } from '../limits.js'
import type { StageContext } from '../streams/context.js'
import { pace } from '../streams/pace.js'
import { isOwnTemporary } from '../streams/temporary-files.js'
import { childOf } from './safe-path.js'
import { typeOfStats } from './stat-fields.js'
import type { Tree } from './tree.js'

/** Listing a directory that takes more room than this would hold up the event loop. */
const LARGE_DIRECTORY = 256 * KiB

export interface Found {
  path: ByteString
  stats: BigIntStats
}

export interface SearchRules {
  /** Where to begin: empty for the root. */
  start: ByteString
  oneFileSystem: boolean
  /** Tells the files that are the output. */
  isIgnored: (found: Found) => boolean
}

/** Finds the entries of a tree, and decides which failures the stream survives. */
export class Search {
  failures = 0
  readonly #tree: Tree
  readonly #followed: ByteString
  readonly #messenger: Messenger
  readonly #context: StageContext

  /** `followed` is the one path that is followed if it is a link. */
  constructor(tree: Tree, followed: ByteString, messenger: Messenger, context: StageContext) {
    this.#tree = tree
    this.#followed = followed
    this.#messenger = messenger
    this.#context = context
  }

  /** In Apple's order: a directory, then at once all that is in it, with siblings sorted by their bytes. */
  async *entries({ start, oneFileSystem, isIgnored }: SearchRules): AsyncIterable<Found> {
    const first = this.examine(start)
    if (start === '' && !first.stats.isDirectory()) {
      throw invalidArgument(
        `${this.#tree.locate('').toString()} is not a directory: give its directory, and its name as path`,
      )
    }
    if (isIgnored(first)) throw invalidArgument(`${textOf(start)} is the output, and cannot be put into itself`)
    /** The next path is last. */
    const paths = [start]
    for (let path; (path = paths.pop()) !== undefined;) {
      await pace()
      this.#context.throwIfStopped()
      let found
      try {
        found = path === start ? first : this.examine(path)
      } catch (error) {
        await this.report(path, error)
      }
      if (!found || isIgnored(found)) continue
      const { stats } = found
      const text = textOf(path)
      const mayDescend = stats.isDirectory() && (!oneFileSystem || stats.dev === first.stats.dev)
      if (mayDescend && !(await this.#messenger.send('searchPruneDirectory', text))) {
        const names = (await this.#list(found)).filter(name => !isOwnTemporary(name))
        for (const name of names.sort().reverse()) paths.push(childOf(path, name))
      }
      if (!(await this.#messenger.send('searchExclude', text, typeOfStats(stats)))) yield found
    }
  }

  examine(path: ByteString): Found {
    return {
      path,
      stats: (path === this.#followed ? fs.statSync : fs.lstatSync)(this.#tree.locate(path), { bigint: true }),
    }
  }

  /** Returns if the filter lets the stream carry on, and throws otherwise. */
  async report(path: ByteString, error: unknown): Promise<void> {
    this.#context.throwIfStopped()
    const isAboutTheFile = error instanceof ArchiveError ? error.code === 'AAR_CORRUPT' : 'syscall' in (error as Error)
    if (!isAboutTheFile || !this.#messenger.wants('searchFail')) throw error
    await this.#messenger.send('searchFail', textOf(path), error as Error)
    this.failures++
  }

  async #list({ path, stats }: Found): Promise<ByteString[]> {
    const location = this.#tree.locate(path)
    try {
      return stats.size > LARGE_DIRECTORY
        ? await fs.promises.readdir(location, 'latin1')
        : fs.readdirSync(location, 'latin1')
    } catch (error) {
      await this.report(path, error)
      return []
    }
  }
}
