import { isFixUp, operationOf, Sections } from '../archive/sections.js'
import { isDamage, unsupported, type ArchiveError } from '../errors.js'
import { checkLimit } from '../limits.js'
import { parseACL, parseXAT } from '../records/attribute-blobs.js'
import { clustersOf } from '../records/clusters.js'
import { parentOf } from '../records/entry-paths.js'
import type { FilterCaller } from '../records/filter.js'
import { noteOn, numberOf, stringOf, type Header } from '../records/header.js'
import { MemoryBudget } from '../records/memory-budget.js'
import type { RecordReader } from '../records/records.js'
import type { StageContext } from '../streams/context.js'
import type { Steps } from '../streams/steps.js'
import { attributesOf, editableAttributesOf, editedAttributes, type AttributeRules } from './attributes.js'
import type { Destination, Placed } from './destination.js'
import { FileThreads } from './file-threads.js'
import { Files } from './files.js'
import { Links } from './links.js'
import type { Outcomes, Results } from './outcomes.js'
import { safePath, unsafePath, type PathRules } from './safe-path.js'
import { WriteQueue } from './write-queue.js'

export interface ExtractionSettings extends AttributeRules {
  destination: Destination
  filterCaller: FilterCaller
  outcomes: Outcomes
  context: StageContext
  pathRules: PathRules
  allowExternalLinks: boolean
  xattrs: boolean
  writeThreads: number
}

/** The attribute blobs of an entry. */
interface Blobs {
  XAT?: Buffer
  ACL?: Buffer
}

/**
 * One run of the extractor. It checks each entry, asks the filter and makes directories, all in archive order, and
 * leaves the writing of files to the queue.
 */
export class Extraction {
  readonly #settings: ExtractionSettings
  readonly #sections: Sections
  readonly #queue: WriteQueue
  readonly #files: Files
  readonly #links: Links
  readonly #held: MemoryBudget
  /** Directories get their modes and times last: a mode could block writing, and writing would change the times. */
  readonly #directories: Placed[] = []
  /** Damage after which nothing more can be read. Any other damage fails only its own entry. */
  #inputDamage: ArchiveError | undefined
  #impliedDirectories = 0

  constructor(reader: RecordReader, settings: ExtractionSettings) {
    const { destination, filterCaller, context } = (this.#settings = settings)
    const isInOrder = filterCaller.seesOrderOf(
      ['extractBegin', 'extractAttributes', 'extractXAT', 'extractACL'],
      ['extractEnd'],
    )
    const threads = new FileThreads(context, { count: settings.writeThreads, isInOrder })
    const queue = (this.#queue = new WriteQueue(threads, destination))
    const files = (this.#files = new Files({ ...settings, queue, onTaken: path => this.#links.release(path) }))
    this.#held = new MemoryBudget(context.limits)
    this.#links = new Links({ ...settings, queue, files, held: this.#held })
    this.#sections = new Sections(reader, context)
  }

  *run(): Results {
    try {
      yield* this.#entries()
      if (!this.#inputDamage) this.#settings.destination.open()
      yield* this.#links.makeAll()
      yield* this.#finishDirectories()
      const { deferred, extracted } = this.#settings.outcomes
      const error = this.#inputDamage ?? deferred
      if (error) throw isDamage(error) ? Object.assign(error, { recovered: extracted }) : error
    } finally {
      yield* this.#queue.close()
      yield* this.#sections.close()
    }
  }

  *#entries(): Results {
    const { filterCaller, outcomes, context } = this.#settings
    try {
      for (let header; !this.#inputDamage && (header = yield* this.#fromInput(this.#sections.nextHeader()));) {
        const current = header
        if (!(yield* filterCaller.send('extractBegin', header))) yield* this.#attempt(header)
        else if (outcomes.keepsResults) yield* this.#queue.after(() => outcomes.record(current, 'skipped'))
        yield* context.pause()
      }
    } catch (error) {
      if (error !== this.#inputDamage || context.isStopped) throw error
    } finally {
      outcomes.deferred ??= this.#inputDamage
      if (!context.isStopped) yield* this.#queue.drain()
    }
  }

  *#attempt(header: Header): Results {
    const { destination, outcomes, context } = this.#settings
    destination.open()
    try {
      yield* this.#extract(header)
    } catch (error) {
      context.throwIfStopped()
      yield* this.#queue.drain()
      yield* outcomes.fail(header, error)
    }
  }

  *#extract(header: Header): Results {
    const { destination, outcomes, pathRules, context } = this.#settings
    const { type } = header
    if (type === 'metadata') refusePatch(header)
    const path = type === 'metadata' ? undefined : safePath(stringOf(header, 'PAT') ?? '', pathRules)
    if (path === undefined) return yield* this.#queue.after(() => outcomes.end(header, 'skipped'))
    if (header.isAttributesOnly) return yield* this.#addAttributes({ header, path, attributes: {} })
    if (type !== 'file' && type !== 'directory' && type !== 'symlink' && type !== 'hardlink') {
      throw unsupported(`${header.path} has the type ${type}, which Node cannot create`, { path: header.path })
    }
    const parents = destination.missingParents(path)
    this.#impliedDirectories += parents.length
    checkLimit(context.limits, 'entries', this.#impliedDirectories, 'The number of implied parent directories')
    for (const parent of parents) {
      yield* this.#queue.waitFor(parent)
      destination.makeParent(parent, path, this.#links.isReserved(parent))
    }
    yield* this.#queue.waitFor(path)
    const hasOwnData = type === 'file' && hasData(header)
    if (type !== 'directory' && path === '') throw unsafePath(path, 'it can only be a directory')
    if (type !== 'directory' && destination.isDirectory(path)) throw unsafePath(path, 'it would replace a directory')
    // The thread that writes a file checks for an existing one itself.
    if (!hasOwnData && !destination.hasWritten(path) && path !== '') {
      // Replace an existing file only once it is certain that no earlier entry has failed the run.
      if (destination.checkReplaceable(path, type === 'directory')) yield* this.#queue.drain()
    }

    const entry: Placed = { header, path, attributes: yield* this.#attributesOf(header) }
    const blobs: Blobs = {}
    const { reader } = this.#sections
    yield* this.#readBlobs(blobs, hasOwnData ? 'DAT' : undefined)
    yield* this.#links.beforeReplacing(path)
    const end = () => this.#endAttributes(entry, blobs)
    if (hasOwnData) {
      const nextPiece = () => this.#fromInput(reader.nextPiece())
      return yield* this.#files.write(entry, { size: numberOf(header, 'DAT', 'blob') ?? 0, nextPiece, end })
    }

    yield* end()
    if (type === 'directory') yield* this.#makeDirectory(entry)
    else if (type !== 'file') yield* this.#links.reserve(entry)
    else if (isFixUp(header) || clustersOf(header).length === 0) yield* this.#files.update(entry)
    else if (!(yield* this.#files.fromCluster(entry))) yield* this.#links.reserve(entry)
  }

  /** Runs steps that read records, and services the write queue while they wait. */
  *#fromInput<Result>(steps: Steps<Result>): Results<Result> {
    for (;;) {
      let step
      try {
        step = steps.next()
      } catch (error) {
        if (isDamage(error)) this.#inputDamage = error
        throw error
      }
      if (step.done) return step.value
      if (!this.#queue.isEmpty) yield* this.#queue.during(step.value)
      yield step.value
    }
  }

  *#attributesOf(header: Header): Steps<Placed['attributes']> {
    const { filterCaller } = this.#settings
    if (!filterCaller.wants('extractAttributes')) return attributesOf(header, this.#settings)
    const editable = editableAttributesOf(header, this.#settings)
    return (yield* filterCaller.send('extractAttributes', header, editable)) ? {} : editedAttributes(header, editable)
  }

  /** Reads blobs until the one with the key `until` is next, or the entry ends. */
  *#readBlobs(blobs: Blobs, until?: string): Results {
    const { reader } = this.#sections
    for (let key; (key = reader.nextKey) !== undefined && key !== until;) {
      if ((key !== 'XAT' && key !== 'ACL') || blobs[key]) yield* this.#fromInput(reader.skipPiece())
      else blobs[key] = yield* this.#fromInput(reader.attributeBlob(this.#settings.context.limits))
    }
  }

  /** Reads the rest of an entry, and lets the filter edit its attributes in Apple's order. */
  *#endAttributes(entry: Placed, blobs: Blobs): Results {
    const { destination, filterCaller, xattrs } = this.#settings
    yield* this.#readBlobs(blobs)
    const damage = noteOn(entry.header)?.damage
    if (damage) throw damage
    if (blobs.XAT && xattrs) {
      const editable = parseXAT(blobs.XAT)
      if (!(yield* filterCaller.send('extractXAT', entry.header, editable))) entry.xattrs = editable
      if (entry.xattrs?.size) destination.expectXattrs(entry.header)
    }
    if (blobs.ACL && filterCaller.wants('extractACL'))
      yield* filterCaller.send('extractACL', entry.header, parseACL(blobs.ACL))
  }

  /** Applies an attributes-only entry, but only to something that this run extracted. */
  *#addAttributes(entry: Placed): Results {
    const { destination, outcomes } = this.#settings
    const { header, path } = entry
    yield* this.#endAttributes(entry, {})
    yield* this.#queue.waitFor(path)
    const isDirectory = destination.isDirectory(path) && destination.mayChange(path)
    const isFile = destination.isDirectory(parentOf(path)) && destination.isExtracted(path)
    if (this.#links.isReserved(path)) this.#links.addAttributes(entry)
    else if (isDirectory || isFile) destination.addXattrs(entry)
    yield* this.#queue.after(() => outcomes.end(header))
  }

  *#makeDirectory({ header, path, attributes, xattrs }: Placed): Results {
    const { destination } = this.#settings
    const formerMode = path === '' ? undefined : destination.makeDirectory(path, attributes.mode)
    const mayChange = destination.mayChange(path)
    if (mayChange && xattrs) destination.setAttributes({ header, path, attributes: {}, xattrs })
    this.#directories.push({
      header: this.#held.add(header),
      path,
      attributes: mayChange ? { ...attributes, mode: attributes.mode ?? formerMode } : {},
    })
    this.#files.forget(path)
    yield* this.#links.release(path)
  }

  *#finishDirectories(): Results {
    const { destination, outcomes, context } = this.#settings
    // A path is longer than those of its parents.
    for (const entry of this.#directories.sort((one, other) => other.path.length - one.path.length)) {
      yield* context.pause()
      if (yield* outcomes.attempt(entry.header, () => destination.setAttributes(entry)))
        yield* outcomes.end(entry.header)
    }
  }
}

/** An empty file needs no `DAT` to be complete. */
const hasData = (header: Header) => header.has('DAT') || (numberOf(header, 'SIZ') === 0 && !isFixUp(header))

function refusePatch(header: Header): void {
  const operation = operationOf(header)
  if (operation !== 'patch' && operation !== 'copy' && operation !== 'remove') return
  const message = `This update would ${operation} ${header.path || 'files'} of an installed system, which is not supported`
  throw unsupported(message, { path: header.path })
}
