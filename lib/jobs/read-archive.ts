import { PassThrough } from 'node:stream'
import { converter, createConvertStream, type ConvertOptions } from '../archive/convert.js'
import { decoded } from '../archive/decode.js'
import { entriesWithin, type Entry } from '../archive/entries.js'
import { checkFilter } from '../archive/filter.js'
import type { Header } from '../archive/header.js'
import type { ArchiveRecord } from '../archive/records.js'
import { createExtractStream, type ExtractOptions } from '../disk/extract.js'
import type { Callee } from '../options.js'
import { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext } from '../streams/context.js'
import { iterateJob, runJob, type Input, type Job, type Stream, type Summary } from './job.js'
import { decoder, unwrapped, type UnwrapOptions } from './layers.js'
import { throughManifest } from './manifest.js'

/** Options of the jobs that read an archive. Those of {@link createConvertStream} select and change its entries. */
export interface ReadOptions extends UnwrapOptions, ConvertOptions {
  /**
   * The archive's manifest. Entries are then chosen from it, by `convertExclude`, and only the blocks that hold them are
   * read. The archive must not be a stream.
   */
  manifest?: Input
}

/** Options of {@link extractArchive}. */
export interface ExtractArchiveOptions extends ReadOptions, Omit<ExtractOptions, 'results'> {}

function changesEntries({ insertFields, removeFields, rename, filter }: ConvertOptions): boolean {
  return Boolean(insertFields ?? removeFields ?? rename) || filter?.convertExclude !== undefined
}

/** The streams from an input to its records. `decoding` is the filter of the decoder. */
export async function recordsOf(
  job: Job,
  input: Input,
  options: ReadOptions,
  decoding = options.filter,
): Promise<Stream[]> {
  const { manifest, flatten } = options
  const filter = checkFilter(options.filter)
  const streams = manifest
    ? await throughManifest(job, input, manifest, options)
    : [...(await unwrapped(job, input, options)), decoder(job, options, decoding)]
  if (!flatten && !changesEntries(options)) return streams
  // Through a manifest, the entries have been chosen already.
  const conversion = { ...options, filter: manifest ? undefined : filter, ...job.reporting('entries') }
  return [...streams, job.own(createConvertStream(conversion))]
}

/**
 * Extracts an archive, whatever layers are around it.
 *
 * @example
 * await extractArchive('site.aar', 'out')
 */
export function extractArchive(input: Input, directory: string, options: ExtractArchiveOptions = {}): Promise<Summary> {
  return runJob('extractArchive', options, [input, options?.manifest], async (job, options) => {
    job.mayLend = true
    const reporting = job.reporting('bytesOut', 'entries')
    const protectedFiles = [...(options.protectedFiles ?? []), input, options.manifest] as string[]
    const extractor = job.own(createExtractStream(directory, { ...options, ...reporting, protectedFiles }))
    // The messages that a decoder and an extractor share are the extractor's.
    const decoding = { decodeReading: options.filter?.decodeReading?.bind(options.filter) }
    await job.run([
      ...(await recordsOf(job, input, { ...options, flatten: changesEntries(options) }, decoding)),
      extractor,
    ])
    return job.summary(extractor.failures)
  })
}

async function* counted(records: AsyncIterable<ArchiveRecord>, context: StageContext): AsyncIterable<ArchiveRecord> {
  for await (const record of records) {
    if (record.kind === 'data') context.countOutput(record.bytes.length)
    yield record
  }
}

/**
 * The entries of an archive, whatever layers are around it, in flat memory. The nested archives of a system update are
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
    const { manifest, flatten = true } = options
    const convert = converter({ ...options, flatten, filter: manifest ? undefined : options.filter })
    const end = job.own(new PassThrough({ objectMode: Boolean(manifest) }))
    const streams = await (manifest ? throughManifest(job, input, manifest, options) : unwrapped(job, input, options))
    job.run([...streams, end]).catch((error: Error) => end.destroy(error))
    // No stream reads records ahead, so damage in one entry cannot fail a caller who is still at an earlier one.
    const records = manifest ? end : decoded(new ByteQueue(end), job.contextFor(), checkFilter(options.filter))
    yield* entriesWithin(convert(counted(records, job.contextFor()), job.contextFor('entries')), options)
  })
}

/** The headers of all entries of an archive. {@link archiveEntries} gives them one at a time. */
export async function listArchive(input: Input, options: ReadOptions = {}): Promise<Header[]> {
  const headers: Header[] = []
  for await (const { header } of entriesFor('listArchive', input, options)) headers.push(header)
  return headers
}
