// Detects, without writing, which attributes a file system can store. When in doubt, it assumes all of them.
import fs, { type BigIntStats } from 'node:fs'
import type { ByteString } from '../records/byte-string.js'
import { timeOf, type Header } from '../records/header.js'
import type { StageContext } from '../streams/context.js'
import type { Steps } from '../streams/steps.js'
import { orUndefined } from './or-undefined.js'
import { OWNER_WRITE } from './portable.js'
import type { Tree } from './tree.js'

const MICROSECOND = 1000n
const SECOND = 1_000_000_000n
/** The time resolutions of FAT, of HFS+ and old Unix disks, and of exFAT. Each is a multiple of the next. */
const COARSE_STEPS = [2n * SECOND, SECOND, SECOND / 100n]
/** On Windows, libuv sets times through a double that counts from 1601, which is off by a few microseconds. */
const WINDOWS_STEP = 5n * MICROSECOND
/** FAT uses local time, so the range is a day shorter at each end. */
const FAT_TIMES = { min: Date.UTC(1980, 0, 2) / 1000, max: Date.UTC(2107, 11, 31) / 1000 }

/** The types that `statfs` gives on Linux. */
const LINUX_TYPES = { fat: 0x4d44, exfat: 0x2011bab0, fuse: 0x65735546 }
const LINUX_MAJOR_NUMBER = 0xfff00n
const WRITE_BITS = 0o222n

export type Sample = Pick<BigIntStats, 'dev' | 'mode' | 'uid' | 'gid' | 'mtimeNs' | 'ctimeNs'>

function nanosecondsOf(header: Header): bigint | undefined {
  const time = timeOf(header, 'MTM')
  return time && BigInt(time.seconds) * SECOND + BigInt(time.nanoseconds)
}

/** The capabilities of one file system, inferred from sampled entries. */
export class Capabilities {
  readonly #fileSystemType: number | undefined
  readonly #platform: NodeJS.Platform
  /** The resolutions that divide every time seen. Users cannot set `ctime`, so round values come from the disk. */
  #steps = COARSE_STEPS
  /** For each type of entry, the mode and owner of the first one seen. */
  readonly #access = new Map<bigint, string>()
  #hasUniformAccess = true
  #isOnBlockDevice = false

  constructor(fileSystemType: number | undefined, platform = process.platform) {
    this.#fileSystemType = fileSystemType
    this.#platform = platform
  }

  /** Whether further samples would change nothing. */
  get isKnown(): boolean {
    return this.#steps.length === 0
  }

  add({ dev, mode, uid, gid, mtimeNs, ctimeNs }: Sample): void {
    this.#steps = this.#steps.filter(step => mtimeNs % step === 0n && ctimeNs % step === 0n)
    this.#isOnBlockDevice = (dev & LINUX_MAJOR_NUMBER) !== 0n
    const type = mode & BigInt(fs.constants.S_IFMT)
    // FAT has a read-only flag, which some drivers show.
    const access = `${mode & ~WRITE_BITS} ${uid} ${gid}`
    this.#hasUniformAccess &&= (this.#access.get(type) ?? access) === access
    this.#access.set(type, access)
  }

  /** Whether the field `key` differs between two headers only because this disk or system cannot store it. */
  explains(key: string, expected: Header, found: Header): boolean {
    const isWindows = this.#platform === 'win32'
    if (key === 'MTM') return this.#explainsTime(nanosecondsOf(expected), nanosecondsOf(found))
    if (key === 'UID' || key === 'GID') return isWindows || this.#isFat
    if (key !== 'MOD') return false
    if (!isWindows) return this.#isFat
    return found.type !== 'file' || (((expected.mode ?? 0) ^ (found.mode ?? 0)) & OWNER_WRITE) === 0
  }

  /** FAT and exFAT, where all entries show the mode and owner that the disk was mounted with. */
  get #isFat(): boolean {
    const [step] = this.#steps
    if (step === undefined || !this.#hasUniformAccess) return false
    // Only Linux has fixed numbers for its file systems. On a Mac, whole seconds mean HFS+.
    if (this.#platform !== 'linux') return step !== SECOND
    if (this.#fileSystemType === LINUX_TYPES.fuse) return this.#isOnBlockDevice
    return this.#fileSystemType === LINUX_TYPES.fat || this.#fileSystemType === LINUX_TYPES.exfat
  }

  #explainsTime(expected: bigint | undefined, found: bigint | undefined): boolean {
    if (expected === undefined || found === undefined) return false
    const seconds = expected / SECOND
    if (this.#isFat && (seconds < FAT_TIMES.min || seconds > FAT_TIMES.max)) return true
    const isWindows = this.#platform === 'win32'
    const step = this.#steps[0] ?? (isWindows ? WINDOWS_STEP : 0n)
    // Some drivers round up, and others down.
    const isNear = (time: bigint) => time - found < step && found - time < step
    // On Windows, libuv may read only 32 bits of the seconds.
    const period = SECOND << 32n
    return isNear(expected) || (isWindows && isNear(((expected % period) + period) % period))
  }
}

/** The capabilities of the disk of each of `paths` that still exists. `others` are sampled only while needed. */
export function* capabilitiesAt(
  tree: Tree,
  paths: Iterable<ByteString>,
  others: Iterable<ByteString>,
  context: StageContext,
): Steps<Map<ByteString, Capabilities>> {
  const sampleAt = (path: ByteString) => orUndefined(() => fs.lstatSync(tree.locate(path), { bigint: true }))
  const byDevice = new Map<bigint, Capabilities>()
  const byPath = new Map<ByteString, Capabilities>()
  for (const path of paths) {
    yield* context.pause()
    const sample = sampleAt(path)
    if (!sample) continue
    const disk = byDevice.get(sample.dev) ?? new Capabilities(orUndefined(() => fs.statfsSync(tree.locate(path)).type))
    disk.add(sample)
    byDevice.set(sample.dev, disk)
    byPath.set(path, disk)
  }
  for (const path of others) {
    if ([...byDevice.values()].every(disk => disk.isKnown)) break
    yield* context.pause()
    const sample = sampleAt(path)
    if (sample) byDevice.get(sample.dev)?.add(sample)
  }
  return byPath
}
