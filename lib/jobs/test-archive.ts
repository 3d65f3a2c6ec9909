import { corrupt, isDamage, type ArchiveError } from '../errors.js'
import { parseACL, parseXAT } from '../records/attribute-blobs.js'
import { clustersOf } from '../records/clusters.js'
import { Digests, isCheckable, storedDigests } from '../records/digests.js'
import { checkFilter, Messenger } from '../records/filter.js'
import type { Header } from '../records/header.js'
import { RecordReader } from '../records/records.js'
import type { StageContext } from '../streams/context.js'
import { run, type Steps } from '../streams/steps.js'
import { noOrphans } from './guards.js'
import type { Input } from './input.js'
import { runJob, type Summary } from './job.js'
import { openRecords, type ReadOptions } from './read-archive.js'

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

function* testEntries(reader: RecordReader, messenger: Messenger, context: StageContext, isVerified: boolean) {
  const counts = { checked: 0, unchecked: 0 }
  const orphans = noOrphans()
  let firstDamage
  for (let header; (header = yield* reader.nextHeader());) {
    if (!messenger.wants('convertExclude')) orphans.add(header)
    const damage = yield* testEntry(header, reader, context)
    if (damage) yield* messenger.send('extractFail', header, damage)
    firstDamage ??= damage
    // A file in a cluster may have its data with another, where it is counted.
    if (header.type !== 'file' || header.size === 0 || (!header.has('DAT') && clustersOf(header).length > 0)) continue
    counts[header.has('DAT') && (isVerified || storedDigests(header)) ? 'checked' : 'unchecked']++
  }
  if (firstDamage) throw firstDamage
  orphans.end?.()
  return counts
}

/**
 * Reads all of an archive, writes nothing, and checks all that can be checked. It goes on after a damaged entry, tells
 * `filter.extractFail` of each, and fails with the first in the end.
 *
 * @example
 * const { unchecked } = await testArchive('backup.aar')
 */
export function testArchive(input: Input, options: ReadOptions = {}): Promise<TestSummary> {
  return runJob('testArchive', options, [input, options?.manifest], async (job, options) => {
    const { records, isVerified } = await openRecords(job, input, { ...options, flatten: true }, {})
    const context = job.contextFor()
    const messenger = new Messenger(checkFilter(options.filter), context)
    const counts = await run(testEntries(new RecordReader(records), messenger, context, isVerified))
    return { ...job.summary(), ...counts }
  })
}
