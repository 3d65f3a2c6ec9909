import type { ByteString } from '../archive/byte-string.js'
import { clustersOf } from '../archive/clusters.js'
import { numberOf, stringOf, type Header } from '../archive/header.js'
import type { RecordReader } from '../archive/records.js'
import { isFixUp, operationOf, Sections } from '../archive/sections.js'
import { corrupt, unsupported } from '../errors.js'
import { checkLimit } from '../limits.js'
import type { StageContext } from '../streams/context.js'
import { pace } from '../streams/pace.js'
import { applyToPath, type DiskAttributes } from './attributes.js'
import type { Destination } from './destination.js'
import { EntryAttributes, type AttributeSettings } from './entry-attributes.js'
import { Files, type Placed } from './files.js'
import type { ExtractResult, Outcome, Outcomes } from './outcomes.js'
import { safePath, unsafePath, type PathRules } from './safe-path.js'
import { Symlinks } from './symlinks.js'

export interface ExtractionSettings extends AttributeSettings, PathRules {
  allowExternalLinks: boolean
  sparse: boolean
}

/** An entry that has its name reserved, and is made at the end of the archive. */
type Pending = Placed &
  ({ kind: 'member' } | { kind: 'hardlink'; source: ByteString | undefined } | { kind: 'symlink'; target: ByteString })

/** A file can get its data by way of one cluster of each kind. */
const CLUSTER_ROUNDS = 3

type Results = AsyncGenerator<ExtractResult, void>

/** One run of the extractor. It takes entries one at a time, so names on disk change one at a time. */
export class Extraction {
  readonly #destination: Destination
  readonly #settings: ExtractionSettings
  readonly #outcomes: Outcomes
  readonly #context: StageContext
  readonly #files: Files
  readonly #symlinks: Symlinks
  readonly #pending = new Map<ByteString, Pending>()
  /** The pending hard links, by the path that they name. */
  readonly #linksTo = new Map<ByteString, Pending[]>()
  /** A directory gets its mode and times after its contents, which could not be written, or would change them. */
  readonly #directories: { header: Header; path: ByteString; disk: DiskAttributes }[] = []

  constructor(destination: Destination, settings: ExtractionSettings, outcomes: Outcomes, context: StageContext) {
    this.#destination = destination
    this.#settings = settings
    this.#outcomes = outcomes
    this.#context = context
    this.#files = new Files(destination, context, settings.sparse)
    this.#symlinks = new Symlinks(destination, settings.allowExternalLinks, path => {
      const entry = this.#pending.get(path)
      return entry?.kind === 'symlink' ? entry.target : undefined
    })
  }

  async *run(reader: RecordReader): Results {
    const sections = new Sections(reader, this.#context)
    try {
      yield* this.#entries(sections)
    } finally {
      await sections.close()
    }
    this.#destination.open()
    yield* this.#makePendingFiles()
    yield* this.#makeSymlinks()
    // A path is longer than those of its parents.
    for (const { header, path, disk } of this.#directories.sort((one, other) => other.path.length - one.path.length)) {
      yield* this.#lastStep(header, () => {
        applyToPath(this.#destination.locate(path), disk)
        return 'extracted'
      })
    }
  }

  async *#entries(sections: Sections): Results {
    for (let header: Header | undefined; (header = await sections.nextHeader());) {
      const current = header
      if (await this.#settings.messenger.send('extractBegin', header)) this.#outcomes.record(header, 'skipped')
      else {
        this.#destination.open()
        await this.#outcomes.attempt(header, () => this.#extract(current, sections.reader))
      }
      for (const result of this.#outcomes.takeResults()) yield result
      await pace()
    }
  }

  async #extract(header: Header, reader: RecordReader): Promise<Outcome> {
    const { type } = header
    if (type === 'metadata') return ignoreMetadata(header)
    const path = safePath(stringOf(header, 'PAT') ?? '', this.#settings)
    if (path === undefined) return 'skipped'
    if (type !== 'file' && type !== 'directory' && type !== 'symlink' && type !== 'hardlink') {
      throw unsupported(`${header.path} is of the type ${type}, which Node cannot make`, { path: header.path })
    }
    this.#destination.makeParents(path, parent => this.#pending.has(parent))
    if (type !== 'directory') this.#destination.refuseDirectory(path)
    if (path !== '') this.#destination.refuseProtected(path)

    const entry = { header, path, attributes: new EntryAttributes(header, this.#settings) }
    const hasOwnData = type === 'file' && hasData(header)
    await entry.attributes.begin()
    if (!hasOwnData) await entry.attributes.end(reader)

    if (type !== 'file' || hasOwnData || !isFixUp(header)) await this.#linkBeforeReplacing(path)
    if (type === 'directory') this.#makeDirectory(entry)
    else if (hasOwnData) await this.#files.fromData(entry, reader)
    else if (type !== 'file') return this.#reserve(this.#linkOf(entry))
    else if (isFixUp(header) || clustersOf(header).length === 0) await this.#files.update(entry)
    else if (!(await this.#files.fromCluster(entry))) return this.#reserve({ ...entry, kind: 'member' })
    await this.#release(path)
    return type === 'directory' ? 'pending' : 'extracted'
  }

  #makeDirectory({ header, path, attributes }: Placed): void {
    const formerMode = path === '' ? undefined : this.#destination.makeDirectory(path, attributes.disk.mode)
    const isOurs = this.#destination.mayChange(path)
    if (isOurs) attributes.applyXattrs(this.#destination.locate(path))
    this.#files.forget(path)
    const disk = isOurs ? { ...attributes.disk, mode: attributes.disk.mode ?? formerMode } : {}
    this.#directories.push({ header, path, disk })
  }

  #linkOf(entry: Placed): Pending {
    const { header, path } = entry
    const target = stringOf(header, 'LNK')
    if (target === undefined)
      throw corrupt(`The link ${header.path} is damaged: it has no target`, { path: header.path })
    if (header.type === 'hardlink') {
      const source = safePath(target, this.#settings)
      const link = { ...entry, kind: 'hardlink' as const, source }
      if (source && source !== path) this.#linksTo.set(source, [...(this.#linksTo.get(source) ?? []), link])
      return link
    }
    checkLimit(this.#context.limits, 'pathLength', target.length, 'The length of the target of a link', {
      path: header.path,
    })
    this.#symlinks.checkAlone(path, target)
    return { ...entry, kind: 'symlink', target }
  }

  async #reserve(entry: Pending): Promise<Outcome> {
    await this.#release(entry.path)
    this.#files.forget(entry.path)
    this.#pending.set(entry.path, entry)
    return 'pending'
  }

  /** A hard link means the file that had its source's name when the link came, so it is made before that one goes. */
  async #linkBeforeReplacing(source: ByteString): Promise<void> {
    const links = this.#linksTo.get(source)
    if (!links || this.#pending.has(source) || !this.#files.isExtracted(source)) return
    this.#linksTo.delete(source)
    for (const link of links.filter(link => this.#pending.get(link.path) === link)) {
      this.#pending.delete(link.path)
      await this.#outcomes.attempt(link.header, () => (this.#files.fromPath(link, source), 'extracted'))
    }
  }

  /** The last entry of a name wins, also over one that was still to be made. */
  async #release(path: ByteString): Promise<void> {
    const earlier = this.#pending.get(path)
    if (!earlier) return
    this.#pending.delete(path)
    await this.#outcomes.attempt(earlier.header, () => 'skipped')
  }

  #pendingOf<Kind extends Pending['kind']>(kind: Kind): (Pending & { kind: Kind })[] {
    return [...this.#pending.values()].filter((entry): entry is Pending & { kind: Kind } => entry.kind === kind)
  }

  async *#makePendingFiles(): Results {
    for (let round = 1; round <= CLUSTER_ROUNDS; round++) {
      for (const entry of this.#pendingOf('member')) {
        yield* this.#lastStep(entry.header, async () => {
          this.#pending.delete(entry.path)
          if (await this.#files.fromCluster(entry)) return 'extracted'
          if (round < CLUSTER_ROUNDS) return this.#reserve(entry)
          throw unsafePath(entry.path, 'its data is stored with a file that was not extracted')
        })
      }
    }
    for (const entry of this.#pendingOf('hardlink')) {
      yield* this.#lastStep(entry.header, () => {
        this.#pending.delete(entry.path)
        // A file whose name a later link has reserved is as good as replaced.
        this.#files.fromPath(entry, this.#pending.has(entry.source ?? '') ? undefined : entry.source)
        return 'extracted'
      })
    }
  }

  async *#makeSymlinks(): Results {
    const made: (Pending & { kind: 'symlink' })[] = []
    for (const entry of this.#pendingOf('symlink')) {
      yield* this.#lastStep(entry.header, () => {
        this.#symlinks.make(entry, entry.target)
        made.push(entry)
        return 'pending'
      })
    }
    this.#pending.clear()
    for (const { header, path, target } of made) {
      yield* this.#lastStep(header, () => {
        this.#symlinks.confirm(path, target)
        return 'extracted'
      })
    }
  }

  async *#lastStep(header: Header, step: () => Outcome | Promise<Outcome>): Results {
    await pace()
    this.#context.throwIfStopped()
    await this.#outcomes.attempt(header, step)
    yield* this.#outcomes.takeResults()
  }
}

/** An empty file needs no `DAT` to be whole. */
const hasData = (header: Header) => header.has('DAT') || (numberOf(header, 'SIZ') === 0 && !isFixUp(header))

function ignoreMetadata(header: Header): Outcome {
  const operation = operationOf(header)
  if (operation !== 'patch' && operation !== 'copy' && operation !== 'remove') return 'skipped'
  const message = `This update would ${operation} ${header.path || 'files'} of an installed system, which is not supported`
  throw unsupported(message, { path: header.path })
}
