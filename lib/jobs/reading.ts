// Opens the layers of an input for every job, using the table in layers.ts.
import { checkAlgorithm } from '../compression/detect.js'
import {
  DESCRIBED_SIZE,
  isTruncatedMagic,
  PAGE_SIGNATURE_SIZE,
  peekSignature,
  signatureOf,
  truncatedMagic,
  unknownFormat,
} from '../compression/signatures.js'
import type { DecryptOptions } from '../encryption/unlock.js'
import { ArchiveError, checkChoice, invalidArgument } from '../errors.js'
import { checkLimit } from '../limits.js'
import { limitsOf } from '../options.js'
import { withFilterCalls } from '../records/filter-calls.js'
import type { Filter } from '../records/filter.js'
import type { Records } from '../records/records.js'
import { ByteQueue } from '../streams/byte-queue.js'
import { rangeOf, type RangeReader } from '../streams/random-access.js'
import { Stash } from '../streams/stash.js'
import { disk } from './image-layers.js'
import { once, queueOf, type Content } from './input.js'
import type { Job } from './job.js'
import { archive, encrypted, formats, type Coverage, type Format, type Opening, type Reading } from './layers.js'

/** A layer, and its format if it has one that we know. */
export type Found = Opening & { format: Format | undefined }

export interface Contents {
  records: Records
  coverage: Coverage
  format: Format
}

/** Encryption, compression and the archive itself are the usual layers, which `limits.nesting` does not count. */
const USUAL_LAYERS = 3

function hasKeys({ key, password, recipientPrivateKey, signerPublicKey, onSigner }: DecryptOptions): boolean {
  // An embedded key alone does not prove who made an archive.
  const keys = [key, password, recipientPrivateKey, signerPublicKey === 'embedded' ? onSigner : signerPublicKey]
  return keys.some(given => given !== undefined)
}

async function recognise(layer: Opening): Promise<Format | undefined> {
  for (const format of formats) if (await format.recognises(layer)) return format
  return undefined
}

/** If a key is given, input that is not encrypted is refused. */
function requireEncryption(format: Format | undefined, head: Buffer): Format {
  if (format?.isEncrypted) return format
  if (!format?.records && !format?.holds && signatureOf(head) !== 'pbz') return encrypted
  throw new ArchiveError('AAR_UNKNOWN_FORMAT', 'A key was given, but this archive is neither encrypted nor signed')
}

async function spool(job: Job, layer: Opening): Promise<RangeReader> {
  const stash = new Stash(layer.options.spoolDirectory)
  job.defer(() => stash.close())
  for await (const bytes of layer.bytes.rest()) await stash.append(bytes)
  layer.bytes = new ByteQueue(rangeOf(stash, 0, stash.size))
  layer.ranges = () => Promise.resolve(stash)
  return stash
}

async function opening(
  job: Job,
  content: Content,
  shared: Pick<Opening, 'options' | 'outer' | 'coverage'>,
): Promise<Opening> {
  const { bytes, ranges, context } = content
  const isRanged = shared.options.isRanged ?? shared.outer?.holds
  async function start(length: number): Promise<Buffer> {
    if (!isRanged) return layer.bytes.peek(length)
    if (!ranges) throw new ArchiveError('AAR_UNKNOWN_FORMAT', 'Expected pbz blocks: only they can be read at an offset')
    return context.untilStopped((await ranges()).read(0, length))
  }
  const seekable = () => layer.ranges?.() ?? spool(job, layer)
  const layer: Opening = { ...content, ...shared, head: Buffer.alloc(0), start, seekable }
  if (!shared.outer?.holds) layer.head = await (isRanged ? start(PAGE_SIGNATURE_SIZE) : peekSignature(bytes))
  return layer
}

/** The layers of an input, from the outside. The last one gives records, or has no known format. */
export async function* layersOf(job: Job, input: Content, options: Reading): AsyncGenerator<Found, void> {
  const { threads, keysAreOptional, isThorough } = options
  const limits = limitsOf(options)
  checkAlgorithm(options.algorithm)
  checkChoice('expand', options.expand ?? true, [true, false])
  let { bytes, ranges } = input
  const coverage: Coverage = { isVerified: false, lastChecks: [] }
  for (let outer: Format | undefined, depth = 1; ; depth++) {
    checkLimit(limits, 'nesting', depth - USUAL_LAYERS, 'The number of extra layers')
    const context = input.context.child({ threads, limits })
    const layer = await opening(job, { bytes, ranges, context }, { options, outer, coverage })
    // An empty input is a failed download, but an empty payload is an archive with no entries.
    let format = outer?.holds ?? (outer && layer.head.length === 0 ? undefined : await recognise(layer))
    if (!outer && !keysAreOptional && hasKeys(options)) format = requireEncryption(format, layer.head)
    coverage.isVerified ||= format?.verifiesData ?? false
    yield Object.assign(layer, { format })
    const inside = format?.unwrap?.(layer)
    if (!format || !inside) return
    const inner = (bytes = queueOf(job, context.counted(inside.bytes())))
    ranges = inside.ranges && once(inside.ranges)
    if (isThorough && format.verifiesData) coverage.lastChecks.push(() => inner.discardRest())
    if (!format.isEncrypted) options = { ...options, algorithm: undefined }
    outer = format
  }
}

async function innermostLayer(job: Job, input: Content, options: Reading): Promise<Found & { format: Format }> {
  let last
  for await (last of layersOf(job, input, options));
  const { format, outer, head, start } = last as Found
  if (format?.records || (outer && head.length === 0))
    return Object.assign(last as Found, { format: format ?? archive })
  if (isTruncatedMagic(head)) throw truncatedMagic(head)
  throw unknownFormat(
    await start(DESCRIBED_SIZE).catch(() => head),
    options.expectsImage ? 'a disk image' : 'an Apple Archive',
    outer?.isEncrypted ? ': decrypt it instead' : '',
  )
}

/** Opens all layers, so that a wrong key or format fails before anything is written. `filter` is the decoder's. */
export async function recordsIn(job: Job, input: Content, options: Reading, filter: Filter = {}): Promise<Contents> {
  const layer = await innermostLayer(job, input, options)
  if (options.volume !== undefined && layer.format !== disk) throw invalidArgument('volume requires a disk image')
  const records = layer.format.records?.(layer, filter) as Records
  return { records: withFilterCalls(records, layer.context, filter), coverage: layer.coverage, format: layer.format }
}

/** The bytes of the Apple Archive in an input, at any offset. */
export async function archiveRangesIn(job: Job, input: Content, options: Reading): Promise<RangeReader> {
  if (!input.ranges) throw invalidArgument('With a manifest, the archive must be a file or a random-access source')
  const { ranges, format } = await innermostLayer(job, input, { ...options, isRanged: true })
  if (format !== archive) throw invalidArgument('Only an Apple Archive can be read through a manifest')
  return ranges?.() as Promise<RangeReader>
}
