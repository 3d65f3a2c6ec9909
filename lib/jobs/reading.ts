// How every job gets from an input to what is in it, by the table of layers.
import { checkAlgorithm } from '../compression/detect.js'
import {
  isCutMagic,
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
import { announced } from '../records/announced.js'
import type { Filter } from '../records/filter.js'
import type { Records } from '../records/records.js'
import type { RangeReader } from '../streams/random-access.js'
import { once, queueOf, type Content } from './input.js'
import type { Job } from './job.js'
import { archive, encrypted, formats, type Format, type Inside, type Opening, type UnwrapOptions } from './layers.js'

export interface Reading extends UnwrapOptions {
  /** The keys are for this input only if it is encrypted. */
  keysAreOptional?: boolean
  /** Only the bytes that are asked for may be read. */
  isRanged?: boolean
}

/** A layer, and its format if it has one that we know. */
export type Found = Opening & { format: Format | undefined; outer: Format | undefined }

export interface Contents {
  records: Records
  coverage: Opening['coverage']
  format: Format
}

/** Encryption, compression and the archive itself are the usual layers, which `limits.nesting` does not count. */
const USUAL_LAYERS = 3

function hasKeys({ key, password, recipientPrivateKey, signerPublicKey, onSigner }: DecryptOptions): boolean {
  // By itself, an embedded key proves nothing about who made an archive.
  const keys = [key, password, recipientPrivateKey, signerPublicKey === 'embedded' ? onSigner : signerPublicKey]
  return keys.some(given => given !== undefined)
}

async function recognise(layer: Opening): Promise<Format | undefined> {
  for (const format of formats) if (await format.recognises(layer)) return format
  return undefined
}

/** A caller who gives a key never gets success from input that ignored it. */
function insistOnEncryption(format: Format | undefined, head: Buffer): Format {
  if (format?.isEncrypted) return format
  if (!format?.records && signatureOf(head) !== 'pbz') return encrypted
  throw new ArchiveError('AAR_UNKNOWN_FORMAT', 'A key was given, but this archive is neither encrypted nor signed')
}

function contentInside(job: Job, { ranges, context }: Opening, inside: Inside): Omit<Content, 'context'> {
  const quiet = () => context.child({ threads: context.threads, limits: { ...context.limits, outputBytes: Infinity } })
  const open = inside.ranges?.bind(inside)
  return {
    bytes: queueOf(job, context.counted(inside.bytes())),
    ranges: ranges && open && once(async () => open(await ranges(), quiet())),
  }
}

/** The layers of an input, from the outside. The last one gives records, or is of no format that wraps bytes. */
export async function* layersOf(job: Job, input: Content, options: Reading): AsyncGenerator<Found, void> {
  const { threads, keysAreOptional, isRanged } = options
  const limits = limitsOf(options)
  checkAlgorithm(options.algorithm)
  checkChoice('expand', options.expand ?? true, [true, false])
  let { bytes, ranges } = input
  const coverage = { isVerified: false }
  for (let outer: Format | undefined, depth = 1; ; depth++) {
    checkLimit(limits, 'nesting', depth - USUAL_LAYERS, 'The number of extra layers')
    const head = isRanged ? await (await ranges?.())?.read(0, PAGE_SIGNATURE_SIZE) : await peekSignature(bytes)
    if (!head) throw new ArchiveError('AAR_UNKNOWN_FORMAT', 'Expected pbz blocks: only they can be read at an offset')
    const layer = { bytes, ranges, head, options, coverage, context: input.context.child({ threads, limits }) }
    // An empty input is a failed download, but an empty payload is an archive with no entries.
    let format = outer && head.length === 0 ? undefined : await recognise(layer)
    if (!outer && !keysAreOptional && hasKeys(options)) format = insistOnEncryption(format, head)
    coverage.isVerified ||= format?.verifiesData ?? false
    yield { ...layer, format, outer }
    if (!format?.unwrap) return
    ;({ bytes, ranges } = contentInside(job, layer, format.unwrap(layer)))
    if (!format.isEncrypted) options = { ...options, algorithm: undefined }
    outer = format
  }
}

async function innermostLayer(job: Job, input: Content, options: Reading): Promise<Found & { format: Format }> {
  let last
  for await (last of layersOf(job, input, options));
  const { format, outer, head } = last as Found
  if (format?.records || (outer && head.length === 0)) return { ...(last as Found), format: format ?? archive }
  if (format) throw new ArchiveError('AAR_UNKNOWN_FORMAT', 'Expected an Apple Archive, but this is a disk image')
  if (isCutMagic(head)) throw truncatedMagic(head)
  throw unknownFormat(head, 'an Apple Archive', outer?.isEncrypted ? ': decrypt it to get at what it holds' : '')
}

/** Opens all layers, so that a wrong key or format fails before anything is written. `filter` is the decoder's. */
export async function recordsIn(job: Job, input: Content, options: Reading, filter: Filter = {}): Promise<Contents> {
  const layer = await innermostLayer(job, input, options)
  const records = layer.format.records?.(layer, filter) as Records
  return { records: announced(records, layer.context, filter), coverage: layer.coverage, format: layer.format }
}

/** The bytes of the Apple Archive in an input, at any offset. */
export async function archiveRangesIn(job: Job, input: Content, options: Reading): Promise<RangeReader> {
  if (!input.ranges) throw invalidArgument('With a manifest, the archive must be a file or a random-access source')
  const { ranges, format } = await innermostLayer(job, input, { ...options, isRanged: true })
  if (format !== archive) throw invalidArgument('Only an Apple Archive can be read through a manifest')
  return ranges?.() as Promise<RangeReader>
}
