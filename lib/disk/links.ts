// The entries that are created after all others. Symbolic links come last, so nothing is written through one.
import fs from 'node:fs'
import { ArchiveError, codeOf, corrupt } from '../errors.js'
import { checkLimit } from '../limits.js'
import { pathLike, type ByteString } from '../records/byte-string.js'
import { stringOf } from '../records/header.js'
import type { MemoryBudget } from '../records/memory-budget.js'
import type { StageContext } from '../streams/context.js'
import { attributesOfFile } from './attributes.js'
import type { Destination, Placed } from './destination.js'
import type { Files } from './files.js'
import { follow, leadsOutside, type Probe } from './link-target.js'
import type { Outcomes, Results } from './outcomes.js'
import { ExternalLink, safePath, unsafePath, type PathRules } from './safe-path.js'
import { areOneFile, ByFoldedPath } from './spellings.js'
import type { WriteQueue } from './write-queue.js'
import { heldSizeOf, LINKS_HAVE_XATTRS, readXattrs } from './xattrs.js'

/** An entry that has its name reserved. A member is a file whose data comes with a later member of its cluster. */
type Pending = Placed &
  ({ kind: 'member' } | { kind: 'hardlink'; source: ByteString | undefined } | { kind: 'symlink'; target: ByteString })

type OfKind<Kind> = Pending & { kind: Kind }

/** A file's data can reach it through one cluster of each of the three kinds. */
const CLUSTER_ROUNDS = 3

const WINDOWS_ADVICE = ': on Windows, only an administrator or a user in Developer Mode may make symbolic links'

export interface LinksSettings {
  destination: Destination
  files: Files
  held: MemoryBudget
  queue: WriteQueue
  outcomes: Outcomes
  context: StageContext
  pathRules: PathRules
  allowExternalLinks: boolean
}

export class Links {
  readonly #settings: LinksSettings
  readonly #pending = new Map<ByteString, Pending>()
  readonly #spellings = new ByFoldedPath<Pending>()
  /** For each pending entry, the later paths that may be the same name on this disk. */
  readonly #collisions = new Map<Pending, Set<ByteString>>()
  /** The pending hard links, by source path. */
  readonly #linksTo = new ByFoldedPath<OfKind<'hardlink'>>()

  constructor(settings: LinksSettings) {
    this.#settings = settings
  }

  isReserved(path: ByteString): boolean {
    return this.#pending.has(path)
  }

  /** Validates a link, or a file that has no data yet, and reserves its name. */
  *reserve(entry: Placed): Results {
    const pending = this.#pendingOf(entry)
    if (pending.kind === 'hardlink' || (pending.kind === 'symlink' && !LINKS_HAVE_XATTRS)) pending.xattrs = undefined
    this.#settings.held.add(entry.header, heldSizeOf(pending.xattrs))
    yield* this.#supersede(entry.path)
    this.#settings.files.forget(entry.path)
    this.#pending.set(entry.path, pending)
    this.#spellings.add(entry.path, pending)
    if (pending.kind === 'hardlink' && pending.source && pending.source !== entry.path)
      this.#linksTo.add(pending.source, pending)
  }

  addAttributes({ header, path, xattrs }: Placed): void {
    const pending = this.#pending.get(path)
    if (!pending || (pending.kind === 'symlink' && !LINKS_HAVE_XATTRS)) return
    this.#settings.held.add(header, heldSizeOf(xattrs))
    pending.xattrs = xattrs
  }

  /** Drops any pending entry at `path`, because the last entry with a name wins. */
  release(path: ByteString): Results {
    for (const earlier of this.#spellings.get(path)) {
      if (earlier.path !== path && !this.#collisions.get(earlier)?.add(path))
        this.#collisions.set(earlier, new Set([path]))
    }
    return this.#supersede(path)
  }

  *#supersede(path: ByteString): Results {
    const earlier = this.#pending.get(path)
    if (!earlier) return
    this.#pending.delete(path)
    this.#spellings.delete(path, earlier)
    yield* this.#settings.outcomes.end(earlier.header, 'skipped')
  }

  /** Creates the pending hard links to `path` before it is replaced, since they refer to the current file. */
  *beforeReplacing(path: ByteString): Results {
    for (const link of this.#linksTo.get(path)) {
      const source = link.source as ByteString
      if (this.#pending.has(source) || !this.#settings.destination.isExtracted(source)) continue
      this.#linksTo.delete(source, link)
      yield* this.#settings.queue.drain()
      if (this.#pending.get(link.path) === link) yield* this.#makeHardLink(link)
    }
  }

  *makeAll(): Results {
    yield* this.#makeMembers()
    for (const link of this.#all('hardlink')) yield* this.#makeHardLink(link)
    yield* this.#makeSymlinks()
  }

  #pendingOf(entry: Placed): Pending {
    const { header, path } = entry
    if (header.type === 'file') return { ...entry, kind: 'member' }
    const target = stringOf(header, 'LNK')
    const details = { path: header.path }
    if (target === undefined) throw corrupt(`The link ${header.path} is damaged: it has no target`, details)
    if (header.type === 'hardlink')
      return { ...entry, kind: 'hardlink', source: safePath(target, this.#settings.pathRules) }
    checkLimit(
      this.#settings.context.limits,
      'pathLength',
      target.length,
      'The length of the target of a link',
      details,
    )
    if (target === '' || target.includes('\0')) throw unsafePath(path, 'its link target is empty or contains NUL')
    // An absolute target, or one with too many leading `..`, is outside regardless of later entries.
    this.#refuseExternal(path, target, /^(\/|(\.\.(\/|$))*)/.exec(target)?.[0], () => undefined)
    return { ...entry, kind: 'symlink', target }
  }

  #all<Kind extends Pending['kind']>(kind: Kind): OfKind<Kind>[] {
    return [...this.#pending.values()].filter((entry): entry is OfKind<Kind> => entry.kind === kind)
  }

  *#makeMembers(): Results {
    const { files, queue, outcomes, context } = this.#settings
    for (let round = 1; round <= CLUSTER_ROUNDS; round++) {
      for (const member of this.#all('member')) {
        yield* context.pause()
        this.#pending.delete(member.path)
        try {
          yield* queue.waitFor(member.path)
          if (yield* this.#skipIfNameTaken(member)) continue
          if (yield* files.fromCluster(member)) continue
          if (round === CLUSTER_ROUNDS)
            throw unsafePath(member.path, 'its data is stored with a file that was not extracted')
          this.#pending.set(member.path, member)
        } catch (error) {
          yield* outcomes.fail(member.header, error)
        }
      }
      yield* queue.drain()
    }
  }

  /** Skips an entry if a later file has taken its name under another spelling. */
  *#skipIfNameTaken(entry: Pending): Results<boolean> {
    const { destination, outcomes } = this.#settings
    const candidates = [...(this.#collisions.get(entry) ?? [])]
    const winner = candidates.find(path => destination.look(entry.path) && areOneFile(destination, path, entry.path))
    if (winner === undefined) return false
    this.#pending.delete(entry.path)
    destination.warnOfCollision(entry.path, winner)
    yield* outcomes.end(entry.header, 'skipped')
    return true
  }

  *#makeHardLink(link: OfKind<'hardlink'>): Results {
    const { destination, files, queue, outcomes, context } = this.#settings
    const { header, path, source } = link
    yield* context.pause()
    this.#pending.delete(path)
    if (yield* this.#skipIfNameTaken(link)) return
    try {
      // A file whose name is reserved by a later link counts as replaced.
      if (!source || this.#pending.has(source) || !destination.isExtracted(source)) {
        throw unsafePath(path, 'its hard link target is not a file extracted from this archive')
      }
      if (!files.link(source, link)) {
        const location = destination.locate(source)
        const xattrs = readXattrs(location)
        yield* files.copy(source, { header, path, attributes: attributesOfFile(location), xattrs })
        return yield* queue.drain()
      }
    } catch (error) {
      return yield* outcomes.fail(header, error)
    }
    yield* outcomes.end(header)
  }

  *#makeSymlinks(): Results {
    const { destination, outcomes, context } = this.#settings
    const made: OfKind<'symlink'>[] = []
    try {
      for (const link of this.#all('symlink')) {
        yield* context.pause()
        if (!(yield* this.#skipIfNameTaken(link)) && (yield* this.#makeSymlink(link))) made.push(link)
      }
      this.#pending.clear()
      for (const link of made) {
        yield* context.pause()
        const finish = () => (
          this.#confirm(link),
          destination.isDisplaced(link.path) || destination.setAttributes(link, true)
        )
        if (yield* outcomes.attempt(link.header, finish)) yield* outcomes.end(link.header)
      }
    } catch (error) {
      // A run that ends early must not leave an unconfirmed link that points outside.
      this.#pending.clear()
      for (const link of made) {
        try {
          this.#confirm(link)
        } catch {
          continue
        }
      }
      throw error
    }
  }

  /** Returns whether the link was created. On a disk without links each one fails, and the run continues. */
  *#makeSymlink(link: OfKind<'symlink'>): Results<boolean> {
    const { destination, outcomes } = this.#settings
    const { header, path, target } = link
    if (!(yield* outcomes.attempt(header, () => this.#refuseExternal(path, target)))) return false
    try {
      // Windows has file links and directory links, and Node would choose by what exists so far.
      const isDirectory = process.platform === 'win32' && follow(path, target, this.#probe, 'win32') === 'directory'
      destination.place(path, location => fs.symlinkSync(pathLike(target), location, isDirectory ? 'dir' : undefined))
    } catch (error) {
      if (process.platform === 'win32' && codeOf(error) === 'EPERM') (error as Error).message += WINDOWS_ADVICE
      yield* outcomes.fail(header, error, { isIsolated: !(error instanceof ArchiveError) })
      return false
    }
    return true
  }

  /**
   * Checks a link again after all links exist. A failed link, or a case-insensitive file system, may have changed where
   * it resolves.
   */
  #confirm({ path, target }: OfKind<'symlink'>): void {
    try {
      this.#refuseExternal(path, target)
    } catch (error) {
      fs.unlinkSync(this.#settings.destination.locate(path))
      throw error
    }
  }

  readonly #probe: Probe = path => {
    const { destination } = this.#settings
    if (destination.isDirectory(path)) return 'directory'
    const pending = this.#pending.get(path)
    if (pending?.kind === 'symlink') return pending
    const found = destination.look(path)
    if (found?.isSymbolicLink()) return { target: destination.readLink(path) }
    return found?.isDirectory() ? 'directory' : undefined
  }

  #refuseExternal(path: ByteString, target: ByteString, followed = target, probe = this.#probe): void {
    if (this.#settings.allowExternalLinks || !leadsOutside(path, followed, probe, process.platform)) return
    throw new ExternalLink(path, target)
  }
}
