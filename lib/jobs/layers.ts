// The one table of layers. A layer either wraps bytes or gives records, and a new format needs only a row here.
import { constants, inflateSync } from 'node:zlib'
import { decoded } from '../archive/decode.js'
import type { Algorithm } from '../codecs/table.js'
import { decompressed, type DecompressOptions } from '../compression/decompress.js'
import { isCompressed } from '../compression/detect.js'
import { blockRanges } from '../compression/pbz-range.js'
import { parseStreamHeader, STREAM_HEADER_SIZE } from '../compression/pbz.js'
import { signatureOf } from '../compression/signatures.js'
import { cpioRecords } from '../cpio/decode.js'
import type { DmgInfo } from '../dmg/info.js'
import { decrypted } from '../encryption/decrypt.js'
import type { Prologue } from '../encryption/describe.js'
import { decryptedRanges } from '../encryption/range.js'
import { peekPrologue } from '../encryption/read-prologue.js'
import { createUnlocker, type DecryptOptions } from '../encryption/unlock.js'
import { KiB } from '../limits.js'
import type { Filter } from '../records/filter.js'
import { RecordReader, type Records } from '../records/records.js'
import type { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext } from '../streams/context.js'
import type { RangeReader } from '../streams/random-access.js'
import { run, type Steps } from '../streams/steps.js'
import { disk, diskImage, encryptedImage, type ImageOptions, type VolumeInfo } from './image-layers.js'
import type { Content } from './input.js'
import { describePackage, type PackageInfo } from './package-info.js'
import { packageRecords, type PackageOptions } from './packages.js'

/** How the layers around an archive are opened. With a key, input that is not encrypted is an error. */
export interface UnwrapOptions
  extends DecryptOptions, DecompressOptions, ImageOptions, Pick<PackageOptions, 'expand' | 'spoolDirectory'> {}

/** One layer of a file. */
export type Layer =
  | { kind: 'encrypted'; prologue: Prologue }
  | { kind: 'blocks'; algorithm: Algorithm; blockSize: number }
  | { kind: 'compressed'; format: string }
  | { kind: 'archive'; magic: string; entries: number; size: number }
  | { kind: 'cpio'; entries: number; size: number }
  | { kind: 'package'; package: PackageInfo }
  | { kind: 'encrypted disk image' }
  | { kind: 'disk image'; image: DmgInfo }
  | { kind: 'disk'; map: 'GPT' | 'APM' | 'MBR' | 'none'; volumes: VolumeInfo[]; otherFileSystems: string[] }
  /** The innermost bytes, which are none of the others. `description` says what they look like, if anything. */
  | { kind: 'data'; size: number; description: string | undefined }

export interface Reading extends UnwrapOptions {
  /** The keys are for this input only if it is encrypted. */
  keysAreOptional?: boolean
  /** Only the bytes that are asked for may be read. */
  isRanged?: boolean
  /** The caller has said that this is a disk image, so a stream is spooled however it starts. */
  expectsImage?: boolean
  /** Also verify the bytes that belong to no entry. */
  isThorough?: boolean
}

/** Which data the layers of an input verify, so that its entries need no digests. */
export interface Coverage {
  /** The data that is being read is checked. */
  isVerified: boolean
  /** The final checks covered all the data. */
  isComplete?: boolean
  /** Checks to run after the last entry. A format that uses random access never reaches the end of its outer layers. */
  lastChecks: (() => Promise<void>)[]
}

/** A layer that is about to be read. Its `context` is its own. */
export interface Opening extends Content {
  /** Its first few bytes, which are still unread. */
  head: Buffer
  /** Returns its first `length` bytes, which also stay unread. */
  start: (length: number) => Promise<Buffer>
  /** Returns its `ranges`. If it has none, this spools its bytes and sets `ranges`. */
  seekable: () => Promise<RangeReader>
  options: Reading
  outer: Format | undefined
  coverage: Coverage
}

/** How to read the bytes inside a layer. */
export interface Inside {
  bytes(): AsyncIterable<Uint8Array>
  ranges?: () => Promise<RangeReader>
}

export interface Format {
  /** It takes the caller's keys. */
  isEncrypted?: boolean
  /** It detects any change to its contents. */
  verifiesData?: boolean
  /** The format that it always contains. */
  holds?: Format
  recognises(layer: Opening): boolean | Promise<boolean>
  /**
   * For {@link inspect}. The bytes of a wrapper stay unread. Returns `undefined` if the layer has another format after
   * all.
   */
  describe(layer: Opening): Promise<Layer | undefined>
  unwrap?(layer: Opening): Inside
  /** `filter` may tell it which directories to leave unread. */
  records?(layer: Opening, filter: Filter): Records
}

/** Random-access reads are counted by their consumer, and not as the output of each layer. */
const uncounted = (context: StageContext) =>
  context.child({ threads: context.threads, limits: { ...context.limits, outputBytes: Infinity } })

export const encrypted: Format = {
  isEncrypted: true,
  verifiesData: true,
  recognises: ({ head }) => signatureOf(head) === 'encrypted',
  describe: async ({ bytes, context }) => ({ kind: 'encrypted', prologue: await peekPrologue(bytes, context.limits) }),
  unwrap({ bytes, ranges, context, options }) {
    const unlock = createUnlocker(options)
    const { signal } = options
    return {
      bytes: () => decrypted(bytes, unlock, context),
      ranges:
        ranges &&
        (async () => decryptedRanges(await ranges(), unlock, uncounted(context), { signal, mayBeTruncated: true })),
    }
  },
}

const blocks: Format = {
  recognises: ({ head }) => signatureOf(head) === 'pbz',
  describe: async ({ bytes, context }) => ({
    kind: 'blocks',
    ...parseStreamHeader(await bytes.peek(STREAM_HEADER_SIZE), 0, context.limits),
  }),
  unwrap: ({ bytes, ranges, context, options }) => ({
    bytes: () => decompressed(bytes, context, options),
    ranges: ranges && (async () => blockRanges(await ranges(), uncounted(context), options.signal)),
  }),
}

function* countEntries(records: Records): Steps<{ magic: string; entries: number; size: number }> {
  const layer = { magic: '', entries: 0, size: 0 }
  const reader = new RecordReader(records)
  for (let header; (header = yield* reader.nextHeader());) {
    layer.magic ||= header.magic
    if (!header.isAttributesOnly) layer.entries++
    layer.size += header.size
  }
  return layer
}

export const archive: Format = {
  recognises: ({ head }) => signatureOf(head) === 'archive',
  describe: async ({ bytes, context }) => ({ kind: 'archive', ...(await run(countEntries(decoded(bytes, context)))) }),
  records: ({ bytes, context }) => decoded(bytes, context),
}

const cpio: Format = {
  recognises: ({ head }) => signatureOf(head) === 'cpio',
  async describe({ bytes, context, options }) {
    const { entries, size } = await run(countEntries(cpioRecords(bytes, context, options)))
    return { kind: 'cpio', entries, size }
  },
  records({ bytes, head, context, options, coverage }) {
    coverage.isVerified ||= head.toString('latin1', 0, 6) === '070702'
    return cpioRecords(bytes, context, options)
  },
}

const xar: Format = {
  recognises: ({ head }) => signatureOf(head) === 'xar',
  describe: async ({ bytes, context, options }) => ({
    kind: 'package',
    package: await run(describePackage(bytes, context, options)),
  }),
  records({ bytes, ranges, context, options, coverage }, filter) {
    const isInsideVerified = coverage.isVerified
    const onData = (isChecked: boolean) => (coverage.isVerified = isInsideVerified || isChecked)
    return packageRecords(bytes, context, { ...options, filter, ranges, onData })
  },
}

/** Text can start with the two bytes of a zlib header, but does not continue as deflate. */
async function continuesAsZlib(bytes: ByteQueue): Promise<boolean> {
  const sample = await bytes.peek(1 * KiB)
  try {
    inflateSync(sample, sample.length < 1 * KiB ? {} : { finishFlush: constants.Z_SYNC_FLUSH })
    return true
  } catch {
    return false
  }
}

const compressed: Format = {
  recognises: ({ head, options: { algorithm = 'none' } }) => isCompressed(head) || algorithm !== 'none',
  async describe({ head, bytes, options }) {
    const format = isCompressed(head) ? signatureOf(head) : options.algorithm
    const isText = signatureOf(head) === 'zlib' && !(await continuesAsZlib(bytes))
    return format && !isText ? { kind: 'compressed', format } : undefined
  },
  unwrap: ({ bytes, context, options }) => ({ bytes: () => decompressed(bytes, context, options) }),
}

/**
 * The first that recognises a layer reads it. A disk image starts with a compressed chunk, so it precedes `compressed`.
 */
export const formats: readonly Format[] = [
  encrypted,
  encryptedImage,
  blocks,
  archive,
  cpio,
  xar,
  diskImage,
  disk,
  compressed,
]
