import { resolve } from 'node:path'
import type { Readable } from 'node:stream'
import { createConvertStream, type ConvertOptions } from '../archive/convert.js'
import { parseKeySet } from '../archive/key-set.js'
import { createDirectoryStream, type DirectoryOptions } from '../disk/directory.js'
import type { CountsFailures } from '../disk/outcomes.js'
import { invalidArgument } from '../errors.js'
import { runJob, type Input, type Job, type Output, type Stream, type Summary } from './job.js'
import { wrapped, type UnwrapOptions, type WrapOptions } from './layers.js'
import { manifestConversion, manifestWrapping } from './manifest.js'
import { refusingOrphans } from './orphans.js'
import { recordsOf } from './read-archive.js'

/** Options of {@link createArchive}. */
export interface CreateArchiveOptions extends DirectoryOptions, WrapOptions {
  /** Where to write the archive's manifest as well. It is encrypted if the archive is. */
  manifest?: Output
}

/** Options of {@link convertArchive}. Its own keys and algorithm are those of the output. */
export interface ConvertArchiveOptions extends ConvertOptions, WrapOptions, Pick<CreateArchiveOptions, 'manifest'> {
  /** How the input is opened: its keys, above all. */
  from?: UnwrapOptions
}

/** The records of a tree, which leave out the job's own outputs. */
export function treeRecords(
  job: Job,
  directory: string,
  options: DirectoryOptions,
  outputs: (Output | undefined)[],
): Readable & CountsFailures {
  const ignoreFiles = [...(options.ignoreFiles ?? []), ...outputs.filter(output => typeof output === 'string')]
  const reporting = job.reporting('bytesIn', 'totalBytes', 'entries')
  return job.own(createDirectoryStream(directory, { ...options, ignoreFiles, ...reporting }))
}

const manifestConverter = (job: Job, { limits, spoolDirectory }: WrapOptions) =>
  job.own(createConvertStream({ ...manifestConversion, limits, spoolDirectory }))

async function write(job: Job, records: Stream[], output: Output, options: CreateArchiveOptions): Promise<void> {
  const { manifest } = options
  if (typeof output === 'string' && typeof manifest === 'string' && resolve(output) === resolve(manifest)) {
    throw invalidArgument('The archive and its manifest cannot be the same file')
  }
  const chains = [[...records, ...wrapped(job, output, options, 'bytesOut')]]
  if (manifest !== undefined) {
    const wrapping = { ...options, ...manifestWrapping, segmentSize: undefined, onSignatureKey: undefined }
    chains.push([...records.slice(-1), manifestConverter(job, options), ...wrapped(job, manifest, wrapping)])
  }
  await Promise.all(chains.map(chain => job.run(chain)))
}

/**
 * Archives a tree: compressed as `aa archive` does it or, given a key, encrypted.
 *
 * @example
 * await createArchive('site', 'site.aar')
 */
export function createArchive(directory: string, output: Output, options: CreateArchiveOptions = {}): Promise<Summary> {
  return runJob(options, [output, options.manifest], async job => {
    job.mayLend = typeof output === 'string' && options.manifest === undefined
    const records = treeRecords(job, directory, options, [output, options.manifest])
    await write(job, [records], output, options)
    return job.summary(records.failures)
  })
}

/** Writes only the manifest of the archive that {@link createArchive} would make with the same options. */
export function createManifest(
  directory: string,
  output: Output,
  options: DirectoryOptions & WrapOptions = {},
): Promise<Summary> {
  return runJob(options, [output], async job => {
    const records = treeRecords(job, directory, options, [output])
    const { algorithm = manifestWrapping.algorithm, blockSize = manifestWrapping.blockSize } = options
    await write(job, [records, manifestConverter(job, options)], output, { ...options, algorithm, blockSize })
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
  return runJob(options, [input, output, options.manifest], async job => {
    const { from, threads, limits, spoolDirectory, insertFields = [], removeFields = [], rename, filter } = options
    // An entry inside a section can be chosen or renamed only once it is out of it.
    const { flatten = Boolean(rename) || filter?.convertExclude !== undefined } = options
    const reading = { threads, limits, ...from, spoolDirectory, insertFields, removeFields, rename, flatten, filter }
    const removed = parseKeySet('removeFields', removeFields)
    const guard = !removed.has('DAT') && !removed.has('ALL') ? [job.own(refusingOrphans())] : []
    await write(job, [...(await recordsOf(job, input, reading)), ...guard], output, options)
    return job.summary()
  })
}
