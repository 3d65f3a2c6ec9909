// Stages that pass records on, and fail before a job replaces anything with an unusable archive.
import type { Duplex } from 'node:stream'
import { checkPathLimits } from '../disk/safe-path.js'
import { invalidArgument, unsupported } from '../errors.js'
import { resolveLimits, type Limits } from '../limits.js'
import { textOf, type ByteString } from '../records/byte-string.js'
import { clustersOf } from '../records/clusters.js'
import { componentsOf, parentOf } from '../records/entry-paths.js'
import { stringOf, type Header } from '../records/header.js'
import { MemoryBudget } from '../records/memory-budget.js'
import type { Records } from '../records/records.js'
import { fromObjects } from '../streams/stage.js'
import { Wait } from '../streams/steps.js'

/** Sees each header, and then the end. Either may throw. */
export interface Guard {
  add(header: Header): void
  end?(): void
}

export function guarding(guards: Guard[]): Duplex {
  return fromObjects('objects', {}, function* (records) {
    for (const record of records as Records) {
      if (!(record instanceof Wait) && record.kind === 'header') for (const guard of guards) guard.add(record.header)
      yield record
    }
    for (const guard of guards) guard.end?.()
  })
}

export function notEmpty(): Guard {
  let isEmpty = true
  return {
    add: () => void (isEmpty = false),
    end() {
      if (isEmpty) throw invalidArgument('No entries were selected')
    },
  }
}

const dataDropped = (path: string) =>
  unsupported(`The data of ${path} is stored with an entry that would be dropped: keep both`, { path })

/** Fails if a deduplicated file has lost the entry that held its data. */
export function noOrphans(): Guard {
  const stored = new Set<string>()
  const members: { path: string; clusters: string[] }[] = []
  const hasData = ({ clusters }: { clusters: string[] }) => clusters.some(cluster => stored.has(cluster))
  return {
    add(header) {
      // The entries of a manifest have no data to lose.
      const clusters = header.has('IDX') ? [] : clustersOf(header)
      if (header.has('DAT')) for (const cluster of clusters) stored.add(cluster)
      else if (clusters.length > 0) members.push({ path: header.path, clusters })
    },
    end() {
      // A member that gets its data through one cluster can supply it to another.
      for (const { clusters } of members.filter(hasData)) for (const cluster of clusters) stored.add(cluster)
      const orphan = members.find(member => !hasData(member))
      if (orphan) throw dataDropped(orphan.path)
    },
  }
}

const pathIn = (header: Header, key: string): ByteString => componentsOf(stringOf(header, key) ?? '').join('/')

/**
 * Fails for an entry that extraction would refuse because of the others: nothing replaces a directory, nothing is
 * written below a file or a link, and a hard link needs its source. It keeps every path in memory.
 */
export class NoConflicts implements Guard {
  /** Whether each path is a directory. */
  readonly #paths = new Map<ByteString, boolean>([['', true]])
  readonly #hardLinks: Header[] = []
  readonly #limits: Limits
  readonly #held: MemoryBudget

  constructor({ limits }: { limits?: Partial<Limits> }) {
    this.#limits = resolveLimits(limits)
    this.#held = new MemoryBudget(this.#limits)
  }

  /** Records an entry without refusing it. Returns its conflict, if it has one. */
  note(header: Header): string | undefined {
    if (header.type === 'metadata') return undefined
    const path = pathIn(header, 'PAT')
    checkPathLimits(path, this.#limits)
    this.#held.add(header)
    for (let parent = parentOf(path); this.#paths.get(parent) !== true; parent = parentOf(parent)) {
      if (this.#paths.has(parent)) return `${textOf(parent)} is not a directory in it`
      this.#paths.set(parent, true)
    }
    if (header.type !== 'directory' && this.#paths.get(path)) return 'that path is a directory in it'
    this.#paths.set(path, header.type === 'directory')
    return undefined
  }

  add(header: Header): void {
    const { path, type } = header
    const conflict = this.note(header)
    if (conflict) {
      throw unsupported(`Cannot add the ${type} ${path}, since the archive could not be extracted: ${conflict}`, {
        path,
      })
    }
    if (type === 'hardlink') this.#hardLinks.push(header)
  }

  end(): void {
    const orphan = this.#hardLinks.find(header => !this.#paths.has(pathIn(header, 'LNK')))
    if (orphan) throw dataDropped(orphan.path)
  }
}
