// The public functions for disk images, which may be encrypted.
import type { Readable } from 'node:stream'
import { selector } from '../archive/convert.js'
import { signatureOf } from '../compression/signatures.js'
import { isEncryptedImage } from '../dmg/encrypted.js'
import { readInfo, type DmgInfo } from '../dmg/info.js'
import { openImageRanges } from '../dmg/reader.js'
import { diskBytes, type PartitionOptions } from '../dmg/stream.js'
import { HEAD_SIZE } from '../dmg/trailer.js'
import type { DecryptOptions } from '../encryption/unlock.js'
import { ArchiveError, checkInteger } from '../errors.js'
import { checkLimit } from '../limits.js'
import { checkOptions } from '../options.js'
import { withFilterCalls } from '../records/filter-calls.js'
import type { Filter } from '../records/filter.js'
import { filterOf, type SelectOptions } from '../records/selection.js'
import { withContext, type StageContext } from '../streams/context.js'
import { rangeEnd, rangeOf, type DecodingReader, type Source } from '../streams/random-access.js'
import type { SpoolOptions } from '../streams/spool.js'
import { fromNothing } from '../streams/stage.js'
import { toSteps, wait, Wait, type Steps } from '../streams/steps.js'
import { disk, type ImageOptions } from './image-layers.js'
import { once, openInput, openRanges, type Input } from './input.js'
import { Job } from './job.js'
import { layersOf, recordsIn, type Found } from './reading.js'

/** Options of {@link openDmgReader} and {@link readDmgInfo}. Keys are ignored unless the image is encrypted. */
export interface DmgReaderOptions extends DecryptOptions, Pick<ImageOptions, 'resolvePassword'> {}

/** Options of {@link createDmgStream}. */
export interface DmgOptions extends DmgReaderOptions, PartitionOptions {}

/** Options of {@link createVolumeStream}. */
export interface VolumeOptions extends DmgReaderOptions, ImageOptions, SpoolOptions, SelectOptions {
  /** Gets the same calls as a decode stream's filter, and `searchPruneDirectory` for each directory. */
  filter?: Filter
}

/** A job that ends when `leader` stops, and its context. */
function jobUnder(leader: StageContext): [Job, StageContext] {
  const job = new Job({ threads: leader.threads, limits: leader.limits, onWarning: leader.warn })
  const context = job.contextFor()
  context.follow(leader)
  leader.onStop(reason => context.stop(reason))
  return [job, context]
}

function* inJob<Item>(
  leader: StageContext,
  work: (job: Job, context: StageContext) => Steps<void, Item>,
): Steps<void, Item> {
  const [job, context] = jobUnder(leader)
  try {
    yield* work(job, context)
  } finally {
    yield* wait(job.end())
  }
}

/** The file inside any encryption. `isRaw` says that it was encrypted, and is a disk with no tables. */
async function decryptedFile(job: Job, source: Source, options: DmgReaderOptions, context: StageContext) {
  const input = await openRanges(job, source)
  const head = await context.untilStopped(input.read(0, HEAD_SIZE))
  if (signatureOf(head) !== 'encrypted' && !isEncryptedImage(head)) {
    // Each read may be a request, so none is made twice.
    const read = (offset: number, length: number) =>
      offset === 0 && length === HEAD_SIZE ? Promise.resolve(head) : input.read(offset, length)
    return { file: { ...input, read }, isRaw: false }
  }
  const content = await openInput(job, input, context)
  // An encrypted layer always has another inside it.
  let found
  for await (found of layersOf(job, content, { ...options, keysAreOptional: true, isRanged: true }))
    if (!found.format?.isEncrypted) break
  const layer = found as Found
  return { file: await layer.seekable(), isRaw: layer.outer !== undefined && layer.format === disk }
}

/**
 * The raw disk in a `.dmg`, or one partition of it. The bytes are verified once the stream has ended without an error.
 * Progress counts bytes of the disk on both sides, so `totalBytes` is the size of the output.
 *
 * @example
 * await pipeline(createDmgStream('App.dmg'), createWriteStream('App.img'))
 */
export function createDmgStream(source: Source, options: DmgOptions = {}): Readable {
  options = checkOptions('createDmgStream', options)
  const index = options.partition === undefined ? undefined : checkInteger('partition', options.partition)
  return fromNothing('bytes', options, own =>
    inJob(own, function* (job, context) {
      const { file, isRaw } = yield* wait(decryptedFile(job, source, options, context))
      yield* toSteps(isRaw && index === undefined ? rangeOf(file, 0, file.size) : diskBytes(file, index, own))
    }),
  )
}

/**
 * Reads the tables of a `.dmg`, and none of its chunks. Any other file fails with `AAR_UNKNOWN_FORMAT`.
 *
 * @example
 * const { partitions } = await readDmgInfo('App.dmg')
 * const volume = partitions.find(({ name }) => /Apple_(HFS|APFS)/.test(name))
 */
export async function readDmgInfo(source: Source, options: DmgReaderOptions = {}): Promise<DmgInfo> {
  options = checkOptions('readDmgInfo', options)
  return withContext(options, async leader => {
    const [job, context] = jobUnder(leader)
    try {
      const { file } = await decryptedFile(job, source, options, context)
      return await readInfo(file, context)
    } finally {
      await job.end()
    }
  })
}

/**
 * Opens a `.dmg` for reading at any offset of its raw disk. It caches recent chunks, and decodes ahead of sequential
 * reads. A partition's checksum is verified once all of it has been read.
 *
 * @example
 * const reader = await openDmgReader('App.dmg')
 * const firstSector = await reader.read(0, 512)
 * await reader.close()
 */
export async function openDmgReader(source: Source, options: DmgReaderOptions = {}): Promise<DecodingReader> {
  options = checkOptions('openDmgReader', options)
  return withContext(options, async leader => {
    const [job, context] = jobUnder(leader)
    try {
      const { file, isRaw } = await decryptedFile(job, source, options, context)
      const image = isRaw ? file : await openImageRanges(file, context)
      async function read(offset: number, length: number): Promise<Buffer<ArrayBuffer>> {
        options.signal?.throwIfAborted()
        checkLimit(context.limits, 'outputBytes', rangeEnd(offset, length, image.size) - offset, 'The size of a read')
        // A copy, since the caller may write to it.
        return Buffer.from(await image.read(offset, length))
      }
      return { size: image.size, read, close: once(() => job.end()) }
    } catch (error) {
      await job.end()
      throw error
    }
  })
}

/**
 * The records of the files in a disk image or on a raw disk: HFS+, HFSX or APFS. An input that cannot seek is spooled.
 *
 * @example
 * await pipeline(createVolumeStream('App.dmg'), createExtractStream('out'))
 */
export function createVolumeStream(source: Input, options: VolumeOptions = {}): Readable {
  options = checkOptions('createVolumeStream', options)
  const [filter, select] = [filterOf(options), selector(options)]
  return fromNothing('objects', options, own =>
    inJob(own, function* (job, context) {
      const content = yield* wait(openInput(job, source, context))
      const reading = { ...options, keysAreOptional: true, expectsImage: true }
      const all = yield* wait(
        recordsIn(job, content, reading, { searchPruneDirectory: filter.searchPruneDirectory?.bind(filter) }),
      )
      if (all.format !== disk)
        throw new ArchiveError('AAR_UNKNOWN_FORMAT', 'Expected a disk image, but this is an archive')
      const records = withFilterCalls(select(all.records, context), context, filter)
      for (let step; !(step = records.next()).done;) {
        if (!(step.value instanceof Wait) && step.value.kind === 'header') own.countEntry()
        yield step.value
      }
    }),
  )
}
