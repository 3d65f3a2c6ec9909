// A manifest is an archive's headers with no data, each with the offset (IDX) and the size (IDZ) of its entry.
import type { ConvertOptions } from '../archive/convert.js'
import { decoded } from '../archive/decode.js'
import { codeOf, corrupt, invalidArgument } from '../errors.js'
import { MiB } from '../limits.js'
import { digestFieldsOf } from '../records/digests.js'
import { FilterCaller, type Filter } from '../records/filter.js'
import { numberOf, storedSizeOf, stringOf, type Header } from '../records/header.js'
import { RecordReader, type Records } from '../records/records.js'
import { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext } from '../streams/context.js'
import { rangeOf, type RangeReader } from '../streams/random-access.js'
import { Wait } from '../streams/steps.js'
import { interruptible } from './input.js'

export const manifestConversion: ConvertOptions = { insertFields: 'SH2,SIZ,IDX,IDZ', removeFields: 'DAT' }

/** The compression that `aa` gives a manifest. */
export const manifestWrapping = { algorithm: 'lzfse', blockSize: 1 * MiB } as const

/** The records of the entry that a manifest's header stands for. */
function* recordsAt(archive: RangeReader, listed: Header, context: StageContext): Records {
  const { path } = listed
  const [offset, size] = [numberOf(listed, 'IDX'), numberOf(listed, 'IDZ')]
  if (offset === undefined || size === undefined) {
    throw invalidArgument(`The manifest does not say where ${path} is: it has no IDX and IDZ`, { path })
  }
  const mismatch = (cause?: unknown) =>
    corrupt(`${path} is not where the manifest says: the manifest may belong to another archive`, {
      path,
      offset,
      cause,
    })
  if (size === 0 || offset + size > archive.size) throw mismatch()
  const isAsListed = (header: Header) =>
    stringOf(header, 'PAT') === stringOf(listed, 'PAT') && storedSizeOf(header) === size
  // The reader of the data then checks it against the manifest's digests.
  const digests = digestFieldsOf(listed)
  // A truncated outer layer is not the manifest's fault.
  let hasFailed = false
  const read = (start: number, length: number) =>
    archive.read(start, length).catch((error: Error) => ((hasFailed = true), Promise.reject(error)))
  const input = new ByteQueue(interruptible(rangeOf({ ...archive, read }, offset, offset + size), context))
  try {
    for (const record of decoded(input, context)) {
      if (record instanceof Wait || record.kind === 'data') yield record
      else if (isAsListed(record.header)) yield { ...record, header: record.header.with({ fields: digests }) }
      else throw mismatch()
    }
  } catch (error) {
    throw (codeOf(error) === 'AAR_UNKNOWN_FORMAT' || codeOf(error) === 'AAR_TRUNCATED') && !hasFailed
      ? mismatch(error)
      : error
  }
}

/** The records of those entries of an archive that `convertExclude` chooses from its manifest. */
export function* throughManifest(
  archive: RangeReader,
  manifest: Records,
  filter: Filter,
  context: StageContext,
): Records {
  const filterCaller = new FilterCaller(filter, context)
  const reader = new RecordReader(manifest)
  for (let listed; (listed = yield* reader.nextHeader());) {
    yield* context.pause()
    if (!(yield* filterCaller.send('convertExclude', listed))) yield* recordsAt(archive, listed, context)
  }
}
