import { join } from 'node:path'
import type { Readable } from 'node:stream'
import { createConvertStream, type ConvertOptions } from '../archive/convert.js'
import { createDirectoryStream, type DirectoryOptions } from '../disk/directory.js'
import type { CountsFailures } from '../disk/outcomes.js'
import { lowerLimits } from '../limits.js'
import { checkOptions } from '../options.js'
import { parseKeySet } from '../records/key-set.js'
import type { Records } from '../records/records.js'
import { filterOf } from '../records/selection.js'
import { checkPath, pathOf, type Path } from '../streams/paths.js'
import { isSameFile, refuseSameFile } from '../streams/same-file.js'
import { fromObjects } from '../streams/stage.js'
import { guarding, NoConflicts, noOrphans, notEmpty, type Guard } from './guards.js'
import { originalAt, type Input } from './input.js'
import { runJob, type Job, type Output, type Stream, type Summary } from './job.js'
import type { UnwrapOptions } from './layers.js'
import { manifestConversion, manifestWrapping } from './manifest.js'
import { recordStream, type ReadOptions } from './read-archive.js'
import { wrapped, type WrapOptions } from './wrapping.js'

/** Options of {@link createArchive}. */
export interface CreateArchiveOptions extends DirectoryOptions, WrapOptions {
  /** Where to write the archive's manifest as well. It is encrypted if the archive is. */
  manifest?: Output
}

/** Options of {@link convertArchive}. Its own keys and algorithm are those of the output. */
export interface ConvertArchiveOptions extends ConvertOptions, WrapOptions, Pick<CreateArchiveOptions, 'manifest'> {
  /** How the input is opened: its keys, and the manifest to choose its entries from. */
  from?: UnwrapOptions & Pick<ReadOptions, 'manifest'>
}

/** The records of a tree, which leave out the job's own outputs. */
export function treeRecords(
  job: Job,
  directory: Path,
  output: Output,
  options: CreateArchiveOptions,
): Readable & CountsFailures {
  const { manifest, path = [] } = options
  const ignoreFiles = [...(options.ignoreFiles ?? []), ...[output, manifest].flatMap(file => pathOf(file) ?? [])]
  const reporting = job.reporting('bytesIn', 'totalBytes', 'entries')
  const records = job.own(createDirectoryStream(directory, { ...options, ignoreFiles, ...reporting }))
  refuseSameFile({ output, manifest })
  for (const start of [path].flat())
    refuseSameFile({ output, manifest }, { input: join(checkPath('The directory', directory), start) })
  return records
}

/** The stage for these guards and those that the options call for, if there are any. */
export function guardsFor(job: Job, { allowEmpty = true }: WrapOptions, ...wanted: (Guard | false)[]): Stream[] {
  const guards = [...wanted, !allowEmpty && notEmpty()].filter(guard => guard !== false)
  return guards.length > 0 ? [job.own(guarding(guards))] : []
}

const manifestConverter = (job: Job, { limits, spoolDirectory }: WrapOptions) =>
  job.own(createConvertStream({ ...manifestConversion, limits, spoolDirectory }))

/**
 * Runs the chain that writes an archive and, given a `manifest`, writes that from the same `records`, after those of
 * `before`. The manifest is finished only once the archive is, so it never describes an archive that was not written.
 */
export async function writeWithManifest(
  job: Job,
  [records, wrapping]: [Stream[], Stream[]],
  options: CreateArchiveOptions,
  before?: () => Promise<Records>,
): Promise<void> {
  const { manifest } = options
  if (manifest === undefined) return job.run([...records, ...wrapping])
  const own = { ...manifestWrapping, segmentSize: undefined, onSignatureKey: undefined, replaces: undefined }
  const waiting = fromObjects('objects', {}, function* (records, context) {
    if (before) yield* yield* context.waitFor(before())
    yield* records
    yield* context.waitFor(archive)
  })
  const listing = [job.own(waiting), manifestConverter(job, options), ...wrapped(job, manifest, { ...options, ...own })]
  const archive = job.run([...records, ...wrapping])
  await Promise.all([archive, job.run([...records.slice(-1), ...listing])])
}

async function write(job: Job, records: Stream[], output: Output, options: CreateArchiveOptions): Promise<void> {
  await writeWithManifest(job, [records, wrapped(job, output, options, 'bytesOut')], options)
  // On a disk that folds case, two new names can be found to be the same file only once they exist.
  refuseSameFile({ output, manifest: options.manifest })
}

/**
 * Archives a tree: compressed as `aa archive` does it or, given a key, encrypted.
 *
 * @example
 * await createArchive('site', 'site.aar')
 */
export function createArchive(directory: Path, output: Output, options: CreateArchiveOptions = {}): Promise<Summary> {
  return runJob('createArchive', options, { outputs: [output, options?.manifest] }, async (job, options) => {
    const records = treeRecords(job, directory, output, options)
    const guards = guardsFor(job, options, options.rename !== undefined && new NoConflicts(options))
    await write(job, [records, ...guards], output, options)
    return job.summary(records.failures)
  })
}

/** Writes only the manifest of the archive that {@link createArchive} would make with the same options. */
export function createManifest(
  directory: Path,
  output: Output,
  options: DirectoryOptions & WrapOptions = {},
): Promise<Summary> {
  return runJob('createManifest', options, { outputs: [output] }, async (job, options) => {
    const records = treeRecords(job, directory, output, options)
    const { algorithm = manifestWrapping.algorithm, blockSize = manifestWrapping.blockSize } = options
    const chain = [records, ...guardsFor(job, options), manifestConverter(job, options)]
    await write(job, chain, output, { ...options, algorithm, blockSize })
    return job.summary(records.failures)
  })
}

/**
 * Writes an archive again, with other entries, fields, compression or keys. Input and output may be the same file.
 *
 * @example
 * await convertArchive('backup.aea', 'backup.aar', { from: { key }, algorithm: 'lzma' })
 */
export function convertArchive(input: Input, output: Output, options: ConvertArchiveOptions = {}): Promise<Summary> {
  const ends = { inputs: [input, options?.from?.manifest], outputs: [output, options?.manifest] }
  return runJob('convertArchive', options, ends, async (job, options) => {
    const { threads, limits, spoolDirectory, insertFields = [], removeFields = [], rename, manifest } = options
    const from = checkOptions('from', options.from ?? {})
    // Only a path is replaced in one step, after the input has been read.
    const path = pathOf(output)
    const isInPlace = path !== undefined && isSameFile(path, input as Path)
    refuseSameFile({ output, manifest }, { input: isInPlace ? undefined : input, "input's manifest": from.manifest })
    const replaces = isInPlace ? originalAt(job, path) : undefined

    const filter = filterOf(options)
    const selects = Boolean(rename) || filter.convertExclude !== undefined
    // The entries of a nested archive can be selected or renamed only if it is flattened.
    const { flatten = selects } = options
    const reading = {
      threads,
      ...from,
      limits: lowerLimits(limits, from.limits),
      spoolDirectory: spoolDirectory ?? from.spoolDirectory,
      insertFields,
      removeFields,
      rename,
      flatten,
      filter,
      checksAll: true,
    }
    const removed = parseKeySet('removeFields', removeFields)
    const keepsData = !removed.has('DAT') && !removed.has('ALL')
    const guards = guardsFor(job, options, keepsData && noOrphans(), keepsData && selects && new NoConflicts(options))
    await write(job, [await recordStream(job, input, reading), ...guards], output, { ...options, replaces })
    return job.summary()
  })
}
