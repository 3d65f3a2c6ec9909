import { converter } from '../archive/convert.js'
import { createEncodeStream } from '../archive/encode.js'
import { createBlockCompressStream } from '../compression/compress.js'
import { indexBlocks, openBlockReader } from '../compression/pbz-range.js'
import { BLOCK_HEADER_SIZE, parseStreamHeader, STREAM_HEADER_SIZE } from '../compression/pbz.js'
import { signatureOf } from '../compression/signatures.js'
import type { DirectoryOptions } from '../disk/directory.js'
import { invalidArgument, unsupported } from '../errors.js'
import { resolveLimits } from '../limits.js'
import { clusterKeys, renumberedClusters } from '../records/clusters.js'
import { numberOf } from '../records/header.js'
import { RecordReader, type Records } from '../records/records.js'
import { orMissing } from '../streams/output-file.js'
import { checkPath, type Path } from '../streams/paths.js'
import { rangeOf, type RangeReader } from '../streams/random-access.js'
import { fromBytes, fromObjects } from '../streams/stage.js'
import { run, Wait, type Steps } from '../streams/steps.js'
import { NoConflicts } from './guards.js'
import { openInput, openRanges, originalAt } from './input.js'
import { runJob, type Job, type Stream, type Summary } from './job.js'
import { archive as appleArchive } from './layers.js'
import { recordsIn } from './reading.js'
import { needsEncrypting, type WrapOptions } from './wrapping.js'
import { createArchive, guardsFor, treeRecords, writeWithManifest, type CreateArchiveOptions } from './write-archive.js'

/**
 * Options of {@link appendArchive}. The algorithm and the block size are the archive's, unless it is new. Only a new
 * archive can be encrypted. A `manifest` lists all entries, old and new.
 */
export interface AppendOptions extends DirectoryOptions, WrapOptions, Pick<CreateArchiveOptions, 'manifest'> {}

/** Reads the whole archive, since entries after a damaged one would be lost. Returns the first free cluster number. */
function* checkArchive(records: Records, conflicts: NoConflicts): Steps<number> {
  const reader = new RecordReader(records)
  let free = 0
  for (let header; (header = yield* reader.nextHeader());) {
    for (const key of clusterKeys) free = Math.max(free, (numberOf(header, key) ?? -1) + 1)
    conflicts.note(header)
  }
  return free
}

/** Renumbers the new clusters, or an extractor would link unrelated old and new files to each other. */
function renumbering(firstCluster: number) {
  return fromObjects('objects', {}, function* (records) {
    for (const record of records as Records) {
      if (record instanceof Wait || record.kind === 'data') {
        yield record
        continue
      }
      const fields = renumberedClusters(record.header, (_key, number) => firstCluster + number)
      yield fields.length > 0 ? { ...record, header: record.header.with({ fields }) } : record
    }
  })
}

/** Puts `start` in place of the first `skipped` bytes. */
function startingWith(start: AsyncIterable<Uint8Array>, skipped = 0) {
  return fromBytes('bytes', {}, async function* (input) {
    yield* start
    await input.readUpTo(skipped)
    yield* input.rest()
  })
}

/** `ended` resolves once all records from `open` have been read. */
function watched(open: () => Promise<Records>): { open: () => Promise<Records>; ended: Promise<void> } {
  let onEnd: () => void
  const ended = new Promise<void>(resolve => (onEnd = resolve))
  function* untilEnd(records: Records): Records {
    yield* records
    onEnd()
  }
  return { open: async () => untilEnd(await open()), ended }
}

/** As Apple does, this fills up the last block, so that all blocks but the last stay full. */
async function continuingBlocks(job: Job, archive: RangeReader, options: AppendOptions): Promise<Stream[]> {
  const limits = resolveLimits(options.limits)
  const stream = parseStreamHeader(await archive.read(0, STREAM_HEADER_SIZE), 0, limits)
  const blocks = await indexBlocks(archive, limits, options.signal)
  const last = blocks.at(-1)
  const end = blocks.reduce((sum, { storedSize }) => sum + BLOCK_HEADER_SIZE + storedSize, STREAM_HEADER_SIZE)
  if (last && last.offset + last.storedSize !== end)
    throw unsupported('Cannot append to concatenated archives: convert them to one first')
  const plain = await openBlockReader(archive, { limits })
  const kept = last ? last.offset - BLOCK_HEADER_SIZE : STREAM_HEADER_SIZE
  return [
    startingWith(rangeOf(plain, last?.start ?? 0, plain.size)),
    createBlockCompressStream({ ...options, ...stream, ...job.reporting() }),
    startingWith(rangeOf(archive, 0, kept), STREAM_HEADER_SIZE),
  ].map(stage => job.own(stage))
}

/**
 * Adds a tree to an archive, which is made if it is missing. The old bytes are copied and the file is replaced in one
 * step, so an interruption of any kind loses nothing, and of two concurrent appends, one fails. On extraction, the
 * later of two entries with the same path wins.
 */
export async function appendArchive(directory: Path, path: Path, options: AppendOptions = {}): Promise<Summary> {
  const file = checkPath('The archive', path)
  return runJob('appendArchive', options, { outputs: [options?.manifest] }, async (job, options) => {
    const original = originalAt(job, file)
    const archive = await openRanges(job, file).catch(orMissing)
    if (!archive?.size) return createArchive(directory, file, { ...options, replaces: original })
    const signature = signatureOf(await archive.read(0, STREAM_HEADER_SIZE))
    if (signature === 'encrypted') {
      throw unsupported('Appending to an encrypted archive would use its keystream twice: write a new one')
    }
    if (needsEncrypting(undefined, options)) {
      throw invalidArgument(
        'A key was given, but the archive is not encrypted: write a new archive, or convert this one',
      )
    }
    const [old, { threads, limits }] = [archive, options]
    async function oldRecords(): Promise<Records> {
      const { records, format } = await recordsIn(job, await openInput(job, old, job.contextFor()), { threads, limits })
      if (format !== appleArchive) throw unsupported('Only an Apple Archive can be appended to: convert this one first')
      return records
    }
    const conflicts = new NoConflicts(options)
    const firstCluster = await run(
      checkArchive(converter({ checksAll: true })(await oldRecords(), job.contextFor()), conflicts),
    )
    if (signature !== 'archive' && signature !== 'pbz') {
      throw unsupported('Only an archive in pbz blocks, or an uncompressed one, can be appended to: convert it first')
    }
    const wrapping =
      signature === 'pbz'
        ? await continuingBlocks(job, archive, options)
        : [job.own(startingWith(rangeOf(archive, 0, archive.size)))]
    const records = treeRecords(job, directory, file, options)
    const added = [records, job.own(renumbering(firstCluster)), ...guardsFor(job, options, conflicts)]
    // The manifest lists the old entries at its own pace, and the old file stays open until it has.
    const listing = options.manifest === undefined ? undefined : watched(oldRecords)
    const context = job.contextFor()
    const close = () => context.untilStopped(Promise.resolve(listing?.ended)).then(original.close)
    const sink = job.sink(file, { ...options, ...job.reporting(), flush: true, replaces: { ...original, close } })
    const writing = [job.own(createEncodeStream()), ...wrapping, sink]
    await writeWithManifest(job, [added, writing], options, listing?.open)
    return job.summary(records.failures)
  })
}
