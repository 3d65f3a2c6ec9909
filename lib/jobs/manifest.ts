// A manifest is an archive's headers with no data, each with the offset (IDX) and the size (IDZ) of its entry.
import type { ConvertOptions } from '../archive/convert.js'
import { decoded } from '../archive/decode.js'
import { digestKeys } from '../archive/digests.js'
import { checkFilter, Messenger, type Filter } from '../archive/filter.js'
import { numberOf, storedSizeOf, stringOf, type Header } from '../archive/header.js'
import { RecordReader, type ArchiveRecord } from '../archive/records.js'
import { codeOf, corrupt, invalidArgument } from '../errors.js'
import { MiB } from '../limits.js'
import { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext } from '../streams/context.js'
import type { RangeReader } from '../streams/random-access.js'
import { fromObjects } from '../streams/stage.js'
import { isStream, rangeOf, type Input, type Job, type Stream } from './job.js'
import { decoder, unwrapped, unwrappedReader, type UnwrapOptions } from './layers.js'

export const manifestConversion: ConvertOptions = { insertFields: 'SH2,SIZ,IDX,IDZ', removeFields: 'DAT' }

/** As `aa` wraps one. */
export const manifestWrapping = { algorithm: 'lzfse', blockSize: 1 * MiB } as const

/** The records of the entry that a manifest's header stands for. */
async function* recordsAt(archive: RangeReader, listed: Header, context: StageContext): AsyncIterable<ArchiveRecord> {
  const { path } = listed
  const [offset, size] = [numberOf(listed, 'IDX'), numberOf(listed, 'IDZ')]
  if (offset === undefined || size === undefined) {
    throw invalidArgument(`The manifest does not say where ${path} is: it has no IDX and IDZ`, { path })
  }
  const foreign = (cause?: unknown) =>
    corrupt(`${path} is not where the manifest says: is it this archive's?`, { path, offset, cause })
  if (size === 0 || offset + size > archive.size) throw foreign()
  const isAsListed = (header: Header) =>
    stringOf(header, 'PAT') === stringOf(listed, 'PAT') && storedSizeOf(header) === size
  // Whoever reads the data then holds it to the manifest's digests.
  const digests = digestKeys.flatMap(key => listed.get(key) ?? [])
  const input = new ByteQueue(rangeOf(archive, offset, offset + size))
  try {
    for await (const record of decoded(input, context)) {
      if (record.kind === 'header' && !isAsListed(record.header)) throw foreign()
      yield record.kind === 'header' ? { ...record, header: record.header.with({ fields: digests }) } : record
    }
  } catch (error) {
    throw codeOf(error) === 'AAR_UNKNOWN_FORMAT' || codeOf(error) === 'AAR_TRUNCATED' ? foreign(error) : error
  }
}

/** The streams from a manifest to the records of those entries of `input` that `convertExclude` keeps. */
export async function throughManifest(
  job: Job,
  input: Input,
  manifest: Input,
  options: UnwrapOptions & { filter?: Filter },
): Promise<Stream[]> {
  if (isStream(input)) throw invalidArgument('With a manifest, the archive must be a file or a random-access source')
  const filter = checkFilter(options.filter)
  const archive = await unwrappedReader(job, input, options)
  // The manifest of an encrypted archive may be encrypted with the same keys, or not at all.
  const listing = await unwrapped(job, manifest, options, 'if encrypted')
  const fetcher = fromObjects('objects', { limits: options.limits }, async function* (records, context) {
    const messenger = new Messenger(filter, context)
    const reader = new RecordReader(records)
    for (let listed; (listed = await reader.nextHeader());) {
      if (!(await messenger.send('convertExclude', listed))) yield* recordsAt(archive, listed, context)
    }
  })
  return [...listing, decoder(job, options), job.own(fetcher)]
}
