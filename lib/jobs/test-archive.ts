import { corrupt, isDamage, type ArchiveError } from '../errors.js'
import type { Limits } from '../limits.js'
import { parseACL, parseXAT } from '../records/attribute-blobs.js'
import { clustersOf } from '../records/clusters.js'
import { damagedData, Digests, isCheckable, mismatchOf, storedDigests } from '../records/digests.js'
import { FilterCaller } from '../records/filter.js'
import type { Header } from '../records/header.js'
import { MemoryBudget } from '../records/memory-budget.js'
import { RecordReader } from '../records/records.js'
import { filterOf } from '../records/selection.js'
import type { StageContext } from '../streams/context.js'
import { run, type Steps } from '../streams/steps.js'
import { noOrphans } from './guards.js'
import type { Input } from './input.js'
import { runJob, type Summary } from './job.js'
import type { Coverage } from './layers.js'
import { openRecords, readingFilter, type ReadOptions } from './read-archive.js'

/** What {@link testArchive} has found in an archive that passed. */
export interface TestSummary extends Summary {
  /** Files whose data was checked: against a digest, or by a layer such as encryption. */
  checked: number
  /** Files whose data had nothing to be checked against, so that damage to it may have gone unnoticed. */
  unchecked: number
}

function damageIn(header: Header, parse: () => unknown): ArchiveError | undefined {
  try {
    return void parse()
  } catch (error) {
    if (!isDamage(error)) throw error
    return corrupt(`${header.path}: ${error.message}`, { path: header.path })
  }
}

/** Reads the blobs of an entry, and returns what is wrong with them. */
function* testEntry(header: Header, reader: RecordReader, context: StageContext): Steps<ArchiveError | undefined> {
  const digests = isCheckable(header) ? new Digests(header) : undefined
  let damage
  for (let key; (key = reader.nextKey) !== undefined;) {
    if (key === 'XAT' || key === 'ACL') {
      const [blob, parse] = [yield* reader.attributeBlob(context.limits), key === 'XAT' ? parseXAT : parseACL]
      damage ??= damageIn(header, () => parse(blob))
    } else {
      yield* reader.skipPiece(key === 'DAT' ? bytes => digests?.update(bytes) : undefined)
    }
    yield* context.pause()
  }
  return damage ?? digests?.damageOf(header)
}

/** Deduplicated files have digests of their own, which must be those of the entry that holds their data. */
class SharedDigests {
  readonly #holders = new Map<string, Header>()
  readonly #members: { header: Header; holder: Header | undefined }[] = []
  readonly #held: MemoryBudget

  constructor(limits: Limits) {
    this.#held = new MemoryBudget(limits)
  }

  add(header: Header): void {
    const clusters = clustersOf(header)
    if (clusters.length > 0) this.#held.add(header)
    if (header.has('DAT')) for (const cluster of clusters) this.#holders.set(cluster, header)
    else if (clusters.length > 0) this.#members.push({ header, holder: this.#holderOf(header) })
  }

  *damaged(): Iterable<[Header, ArchiveError]> {
    for (const { header, holder = this.#holderOf(header) } of this.#members) {
      if (!holder) continue
      const [own, found] = [storedDigests(header) ?? {}, storedDigests(holder) ?? {}]
      const key = header.has('SIZ') && header.size !== holder.size ? 'SIZ' : mismatchOf(own, { ...own, ...found })
      if (key) yield [header, damagedData(header.path, key)]
    }
  }

  #holderOf(header: Header): Header | undefined {
    return clustersOf(header)
      .map(cluster => this.#holders.get(cluster))
      .find(Boolean)
  }
}

function* testEntries(reader: RecordReader, filterCaller: FilterCaller, context: StageContext, coverage: Coverage) {
  const counts = { entries: 0, checked: 0, unchecked: 0 }
  const orphans = noOrphans()
  const shared = new SharedDigests(context.limits)
  let firstDamage
  for (let header; (header = yield* reader.nextHeader());) {
    if (!filterCaller.wants('convertExclude')) orphans.add(header)
    if (!header.isAttributesOnly) counts.entries++
    shared.add(header)
    const damage = yield* testEntry(header, reader, context)
    if (damage) yield* filterCaller.send('extractFail', header, damage)
    firstDamage ??= damage
    // A file in a cluster may have its data with another, where it is counted.
    const isEmpty = header.size === 0 && (header.has('DAT') || !storedDigests(header))
    if (header.type !== 'file' || isEmpty || (!header.has('DAT') && clustersOf(header).length > 0)) continue
    counts[header.has('DAT') && (coverage.isVerified || storedDigests(header)) ? 'checked' : 'unchecked']++
  }
  for (const [header, damage] of shared.damaged()) {
    yield* filterCaller.send('extractFail', header, damage)
    firstDamage ??= damage
  }
  if (firstDamage) throw firstDamage
  orphans.end?.()
  return coverage.isComplete ? { ...counts, checked: counts.checked + counts.unchecked, unchecked: 0 } : counts
}

/**
 * Reads all of an archive, writes nothing, and checks all that can be checked. It continues after a damaged entry,
 * calls `filter.extractFail` for each, and finally rejects with the first error.
 *
 * @example
 * const { unchecked } = await testArchive('backup.aar')
 */
export function testArchive(input: Input, options: ReadOptions = {}): Promise<TestSummary> {
  return runJob('testArchive', options, { inputs: [input, options?.manifest] }, async (job, options) => {
    const { records, coverage } = await openRecords(
      job,
      input,
      { ...options, flatten: true, isThorough: true },
      readingFilter(options.filter),
    )
    const context = job.contextFor()
    const filterCaller = new FilterCaller(filterOf(options), context)
    const counts = await run(testEntries(new RecordReader(records), filterCaller, context, coverage))
    return { ...job.summary(), ...counts }
  })
}
