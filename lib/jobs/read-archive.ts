import type { Readable } from 'node:stream'
import { converter, type Checking, type ConvertOptions } from '../archive/convert.js'
import { createExtractStream, type ExtractOptions } from '../disk/extract.js'
import { ArchiveError } from '../errors.js'
import { resolveLimits } from '../limits.js'
import type { Callee } from '../options.js'
import { entriesOf, type Entry } from '../records/entries.js'
import type { Filter } from '../records/filter.js'
import type { Header } from '../records/header.js'
import { MemoryBudget } from '../records/memory-budget.js'
import { forwardSkips, type Records } from '../records/records.js'
import { filterOf } from '../records/selection.js'
import type { StageContext } from '../streams/context.js'
import type { Path } from '../streams/paths.js'
import { close, Wait } from '../streams/steps.js'
import { openInput, type Input } from './input.js'
import { iterateJob, runJob, type Job, type Summary } from './job.js'
import type { Coverage, Reading, UnwrapOptions } from './layers.js'
import { throughManifest } from './manifest.js'
import { archiveRangesIn, recordsIn } from './reading.js'

/** Options of the jobs that read an archive. Those of {@link createConvertStream} select and change its entries. */
export interface ReadOptions extends UnwrapOptions, ConvertOptions {
  /**
   * The archive's manifest. Entries are then chosen from it, by `convertExclude`, and only the blocks that hold them
   * are read. The archive must not be a stream.
   */
  manifest?: Input
}

/** Options of {@link extractArchive}. */
export interface ExtractArchiveOptions extends ReadOptions, Omit<ExtractOptions, 'results'> {}

/** For a stage that comes after the one that has applied the selection. */
const selectAll = { include: undefined, exclude: undefined }

function changesEntries(options: ConvertOptions): boolean {
  const { insertFields, removeFields, rename } = options
  return Boolean(insertFields ?? removeFields ?? rename) || filterOf(options).convertExclude !== undefined
}

/** The records of an input, and the context whose stop ends every wait for them. `decoding` is the decoder's filter. */
export async function openRecords(
  job: Job,
  input: Input,
  options: ReadOptions & Checking & Reading,
  decoding = options.filter,
) {
  const { manifest, flatten, threads, limits, maxOutputLength } = options
  const filter = filterOf(options)
  // Through a manifest, the entries are chosen before they are read.
  const convert = converter({ ...options, ...selectAll, filter: manifest ? undefined : filter })
  const content = await openInput(job, input)
  const { context } = content
  const bounds = { threads, limits, maxOutputLength }
  let records
  let coverage: Coverage = { isVerified: false, lastChecks: [] }
  if (manifest) {
    const archive = await archiveRangesIn(job, content, options)
    // The manifest of an encrypted archive may be encrypted with the same keys, or not at all.
    const listing = await recordsIn(job, await openInput(job, manifest, context), { ...options, keysAreOptional: true })
    records = throughManifest(archive, listing.records, filter, context.child(bounds))
  } else {
    ;({ records, coverage } = await recordsIn(job, content, options, filterOf({ ...options, filter: decoding })))
  }
  if (flatten || changesEntries(options)) {
    const converting = context.child({ ...bounds, ...job.reporting('entries') })
    records = convert(forwardSkips(records, counted(records, converting)), converting)
  }
  return { records, context, coverage }
}

function* counted(records: Records, context: StageContext): Records {
  try {
    for (let step; !(step = records.next()).done;) {
      const record = step.value
      if (!(record instanceof Wait) && record.kind === 'data') context.countOutput(record.bytes.length)
      yield record
    }
    context.reportProgress()
  } finally {
    yield* close(records)
  }
}

export async function recordStream(...parameters: Parameters<typeof openRecords>): Promise<Readable> {
  const { records, context } = await openRecords(...parameters)
  return parameters[0].source('objects', context, () => records)
}

/** The decoder's share of a filter's callbacks, when the last stage calls the others. */
export const readingFilter = (filter: Filter | undefined): Filter => ({
  decodeReading: filter?.decodeReading?.bind(filter),
  searchPruneDirectory: filter?.searchPruneDirectory?.bind(filter),
})

/**
 * Extracts an archive, whatever layers are around it.
 *
 * @example
 * await extractArchive('site.aar', 'out')
 */
export function extractArchive(input: Input, directory: Path, options: ExtractArchiveOptions = {}): Promise<Summary> {
  return runJob('extractArchive', options, { inputs: [input, options?.manifest] }, async (job, options) => {
    const reporting = job.reporting('bytesOut', 'entries')
    const protectedFiles = [...(options.protectedFiles ?? []), input, options.manifest] as Path[]
    const extractor = job.own(
      createExtractStream(directory, { ...options, ...selectAll, ...reporting, protectedFiles }),
    )
    // Only the extractor calls the callbacks that both it and the decoder support.
    const decoding = readingFilter(options.filter)
    await job.run([
      await recordStream(
        job,
        input,
        { ...options, flatten: changesEntries(options), keepsDeduplicated: true },
        decoding,
      ),
      extractor,
    ])
    return job.summary(extractor.failures)
  })
}

/**
 * The entries of an archive, whatever layers are around it, one at a time. The nested archives of a system update are
 * replaced by their entries. Leaving the loop early closes everything, and is no error.
 *
 * @example
 * for await (const entry of archiveEntries('backup.aea', { key })) console.log(entry.header.path, await entry.text())
 */
export function archiveEntries(input: Input, options: ReadOptions = {}): AsyncGenerator<Entry, void> {
  return entriesFor('archiveEntries', input, options)
}

function entriesFor(callee: Callee, input: Input, options: ReadOptions): AsyncGenerator<Entry, void> {
  return iterateJob(callee, options, [input, options?.manifest], async function* (job, options) {
    const { flatten = true, insertFields = [] } = options
    // No stream reads records ahead, so damage in one entry cannot fail a caller who is still at an earlier one.
    const { records, context } = await openRecords(job, input, { ...options, flatten, insertFields })
    yield* entriesOf(records, options, () => context.stop(new ArchiveError('AAR_CANCELLED', 'The loop was left')))
  })
}

/** The headers of all entries of an archive. {@link archiveEntries} gives them one at a time. */
export async function listArchive(input: Input, options: ReadOptions = {}): Promise<Header[]> {
  const headers: Header[] = []
  let held: MemoryBudget | undefined
  for await (const { header } of entriesFor('listArchive', input, options)) {
    if (!header.isAttributesOnly) headers.push((held ??= new MemoryBudget(resolveLimits(options.limits))).add(header))
  }
  return headers
}
