// The rows of the table of layers for disk images, which need their input at any offset.
import { adc } from '../codecs/adc.js'
import { detect } from '../compression/detect.js'
import { signatureOf } from '../compression/signatures.js'
import { isEncryptedImage, openEncryptedImage } from '../dmg/encrypted.js'
import { readInfo } from '../dmg/info.js'
import { hasTrailer } from '../dmg/layout.js'
import { openImageRanges } from '../dmg/reader.js'
import { parsePassword } from '../encryption/keys.js'
import { ArchiveError, checkCallback, checkInteger, isDamage, truncated } from '../errors.js'
import { KiB, MiB } from '../limits.js'
import { skippable } from '../records/records.js'
import { ByteQueue } from '../streams/byte-queue.js'
import type { Bytes } from '../streams/bytes.js'
import type { StageContext } from '../streams/context.js'
import { rangeOf, type RangeReader } from '../streams/random-access.js'
import { run, wait } from '../streams/steps.js'
import { VolumeDecoder } from '../volumes/decode.js'
import { cached } from '../volumes/disk.js'
import {
  chooseVolumes,
  DISK_HEAD_SIZE,
  findVolumes,
  looksLikeDiskChunk,
  OTHER_HEAD_SIZE,
  otherFileSystemIn,
  hasDiskSignature,
} from '../volumes/find.js'
import { once } from './input.js'
import type { Format, Opening } from './layers.js'

/** Options of the functions that read the files of a disk image. */
export interface ImageOptions {
  /** The one volume to read: its name, or its index from 0. Default: all, each in a directory if there are several. */
  volume?: string | number
  /** Returns the password of an encrypted disk image. It is called only if `password` is not given. */
  resolvePassword?: () => Bytes | string | undefined | PromiseLike<Bytes | string | undefined>
}

/** A volume that {@link inspect} has found. */
export interface VolumeInfo {
  /** Its index, for the `volume` option. */
  index: number
  /** Its name, which is untrusted and may contain any character. */
  name: string
  /** HFSX counts as HFS+. */
  fileSystem: 'HFS+' | 'APFS'
  /** Why it cannot be read, if that is known already. */
  problem?: string
}

/** hdiutil writes chunks of 1 MiB. */
const MAX_CHUNK_SIZE = 8 * MiB
const SECTOR_SIZE = 512

async function* allOf(open: () => Promise<RangeReader>): AsyncIterable<Buffer> {
  const reader = await open()
  yield* rangeOf(reader, 0, reader.size)
}

async function passwordFor({ options, context, outer }: Opening): Promise<Buffer> {
  const { password, key, recipientPrivateKey, signerPublicKey, resolvePassword } = options
  // Inside another encrypted layer, those were its keys.
  const hasOtherKey =
    !outer && !options.keysAreOptional && (key ?? recipientPrivateKey ?? signerPublicKey) !== undefined
  const given =
    password ??
    (hasOtherKey ? undefined : await context.untilStopped(checkCallback('resolvePassword', resolvePassword)?.()))
  if (given === undefined)
    throw new ArchiveError('AAR_KEY_REQUIRED', 'This is an encrypted disk image, which needs a password: set password')
  if (hasOtherKey)
    throw new ArchiveError('AAR_WRONG_KEY', 'This disk image needs only a password, but another key was given')
  return parsePassword('password', given)
}

export const encryptedImage: Format = {
  isEncrypted: true,
  // Other versions are refused later, with a specific message.
  recognises: async ({ head, start }) => isEncryptedImage(head) && (await start(12)).toString('hex', 8) === '00000002',
  describe: () => Promise.resolve({ kind: 'encrypted disk image' }),
  unwrap(layer) {
    const open = once(async () => {
      const password = await passwordFor(layer)
      return openEncryptedImage(await layer.seekable(), password, layer.context)
    })
    return { bytes: () => allOf(open), ranges: open }
  },
}

/**
 * The start of the first chunk, if the input starts like an image: with a short compressed stream that decodes to a
 * multiple of the sector size, and holds no other known format. The bytes stay unread.
 */
async function firstChunk({ bytes, head, context }: Opening): Promise<Buffer | undefined> {
  const format = /^(zlib|lzfse|xz|bzip2)$/.test(signatureOf(head) ?? '') ? detect(head, undefined) : undefined
  if (format?.kind !== 'bare') return undefined
  const seen: Buffer[] = []
  async function* copies() {
    for (
      let size = 0, part;
      size < MAX_CHUNK_SIZE && (part = await bytes.readSome(64 * KiB)).length > 0;
      size += part.length
    ) {
      seen.push(part)
      yield Buffer.from(part)
    }
  }
  const packed = new ByteQueue(copies())
  const plain = new ByteQueue(format.decoder.decodeStream(packed, context.limits))
  try {
    const signature = signatureOf(await plain.peek(8))
    if (signature && signature !== 'zlib' && signature !== 'html') return undefined
    const start = Buffer.from(await plain.peek(DISK_HEAD_SIZE))
    while (plain.position <= MAX_CHUNK_SIZE && (await plain.readSome()).length > 0) await run(context.pause())
    const isChunk = plain.position <= MAX_CHUNK_SIZE && plain.position % SECTOR_SIZE === 0 && !(await packed.atEnd())
    return isChunk ? start : undefined
  } catch (error) {
    if (!(error instanceof ArchiveError)) throw error
    return undefined
  } finally {
    await plain.close()
    for (const part of seen.reverse()) bytes.unread(part)
  }
}

/** ADC has no magic and no end marker, so only what it decodes to can be recognised. */
async function startsWithAdc(start: Buffer, { limits }: StageContext): Promise<boolean> {
  const plain = new ByteQueue(adc.decodeStream(new ByteQueue([start]), limits))
  return plain
    .peek(DISK_HEAD_SIZE)
    .then(looksLikeDiskChunk, () => false)
    .finally(() => plain.close())
}

/** An image is identified by its trailer. A stream is spooled to reach that only if it starts like an image. */
async function mayBeImage(layer: Opening): Promise<boolean> {
  const { head, options, context, outer } = layer
  if (options.algorithm !== undefined) return false
  if (options.expectsImage && !outer) return true
  if (signatureOf(head)) return (await firstChunk(layer)) !== undefined
  const start = await layer.start(DISK_HEAD_SIZE)
  return /^(sprs|encrcdsa)/.test(head.toString('latin1')) || hasDiskSignature(start) || startsWithAdc(start, context)
}

/** Without its trailer, an image would be mistaken for a compressed file with other bytes after it. */
async function refuseTruncatedImage(layer: Opening): Promise<void> {
  const start = layer.options.algorithm === undefined ? await firstChunk(layer) : undefined
  if (start && looksLikeDiskChunk(start)) throw truncated('a disk image')
}

export const disk: Format = {
  async recognises({ head, start, options }) {
    if (signatureOf(head) || options.algorithm !== undefined) return false
    const first = await start(DISK_HEAD_SIZE)
    // An optical disc starts with 32 KiB of zeros.
    return (
      hasDiskSignature(first) || (!first.some(Boolean) && otherFileSystemIn(await start(OTHER_HEAD_SIZE)) !== undefined)
    )
  },
  async describe(layer) {
    const { map, volumes, others } = await findVolumes(await layer.seekable(), layer.context)
    const described = volumes.map(({ name, fileSystem, problem }, index) => ({
      index,
      name,
      fileSystem,
      ...(problem && { problem: problem.message }),
    }))
    return volumes.length + others.length > 0
      ? { kind: 'disk', map, volumes: described, otherFileSystems: others }
      : undefined
  },
  records(layer, filter) {
    const { context, options, outer, coverage } = layer
    const { volume } = options
    if (volume !== undefined && typeof volume !== 'string') checkInteger('volume', volume)
    return skippable(function* (skipping) {
      const reader = yield* wait(layer.seekable())
      const found = yield* wait(findVolumes(outer === diskImage ? reader : cached(reader), context))
      yield* new VolumeDecoder(context, skipping).records(chooseVolumes(found, volume, context), filter)
      for (const check of coverage.lastChecks) yield* wait(check())
    })
  },
}

export const diskImage: Format = {
  holds: disk,
  async recognises(layer) {
    try {
      if (!layer.ranges && !(await mayBeImage(layer))) return false
      if (await layer.context.untilStopped(hasTrailer(await layer.seekable()))) return true
    } catch (error) {
      // If the layers around it cannot be read at an offset, reading them in one pass will report the reason.
      if (!isDamage(error) || !layer.ranges) throw error
      return false
    }
    if (!layer.options.isRanged) await refuseTruncatedImage(layer)
    return false
  },
  describe: async layer => ({
    kind: 'disk image',
    image: await readInfo(await layer.seekable(), layer.context),
  }),
  unwrap(layer) {
    const { coverage, options } = layer
    const open = once(async () => openImageRanges(await layer.seekable(), layer.context))
    coverage.lastChecks.push(async () => {
      const image = await open()
      const { isCovered } = await (options.isThorough ? image.verify() : image.finish())
      coverage.isComplete ||= isCovered
    })
    return { bytes: () => allOf(open), ranges: open }
  },
}
