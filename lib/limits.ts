import { ArchiveError, checkChoice, checkInteger, describeType, invalidArgument, type ErrorDetails } from './errors.js'

export const KiB = 1024
export const MiB = 1024 * KiB
export const GiB = 1024 * MiB

/** Resource limits for untrusted input. Exceeding one fails with `AAR_LIMIT_EXCEEDED`; `Infinity` disables it. */
export interface Limits {
  /** Bytes that one stream may emit, one layer may decode, or an extraction may write. Default: no limit. */
  outputBytes: number
  /** Entries in one archive and, counted separately, the directories that their paths imply. Default: no limit. */
  entries: number
  /** Bytes in a path. Default 4,096. */
  pathLength: number
  /** Components in a path. Default 512. */
  pathDepth: number
  /**
   * Bytes in the extended attributes, or the access control list, of one entry. It also limits the total of the
   * attributes and oversized headers that a job holds in memory. Default 64 MiB.
   */
  attributeSize: number
  /** Extended attributes, or access control entries, of one entry. Default 10,000. */
  attributeCount: number
  /** Nested archives, as in system updates, and layers beyond encryption, compression and archive. Default 4. */
  nesting: number
  /** Decoded bytes in one `pbz` block or disk image chunk. Default 128 MiB, Apple's maximum for reading. */
  blockSize: number
  /** Bytes in the dictionary of an xz stream. Default 128 MiB, twice that of `xz -9`. */
  dictionarySize: number
  /** Bytes in one segment of an encrypted archive. Default 256 MiB, Apple's maximum for writing. */
  segmentSize: number
  /** Segments in one cluster of an encrypted archive. Default 262,144, Apple's maximum for writing. */
  segmentsPerCluster: number
  /** Bytes of auth data in an encrypted archive. Default 16 MiB. */
  authDataSize: number
  /** Cost of a password: strengths 0 to 3 take 16, 64, 256 and 1,024 MiB of memory. Default 3. */
  scryptStrength: number
  /** Total PBKDF2 iterations of a disk image's passwords. Default 5,000,000, ten times the usual number. */
  passwordIterations: number
  /** Bytes in the tables of a disk image or a xar. Default 64 MiB. */
  tableSize: number
}

/** The limits that apply unless the option `limits` changes them. */
export const defaultLimits: Readonly<Limits> = Object.freeze({
  outputBytes: Infinity,
  entries: Infinity,
  pathLength: 4096,
  pathDepth: 512,
  attributeSize: 64 * MiB,
  attributeCount: 10_000,
  nesting: 4,
  blockSize: 128 * MiB,
  dictionarySize: 128 * MiB,
  segmentSize: 256 * MiB,
  segmentsPerCluster: 262_144,
  authDataSize: 16 * MiB,
  scryptStrength: 3,
  passwordIterations: 5_000_000,
  tableSize: 64 * MiB,
})

const limitNames = Object.keys(defaultLimits) as (keyof Limits)[]

/** Fills in the defaults. A misspelt name is refused, since it would leave the caller unprotected. */
export function resolveLimits(chosen?: Partial<Limits>): Readonly<Limits> {
  if (chosen === undefined || chosen === null) return defaultLimits
  if (typeof chosen !== 'object' || Symbol.iterator in chosen) {
    throw invalidArgument(`limits must be an object such as { entries: 1000 }, not ${describeType(chosen)}`)
  }
  const limits = { ...defaultLimits }
  for (const key in chosen) checkChoice('A name in limits', key, limitNames)
  for (const name of limitNames) {
    const value = chosen[name]
    if (value !== undefined) limits[name] = value === Infinity ? value : checkInteger(`limits.${name}`, value)
  }
  return limits
}

/** Merges two sets of limits. If both set a limit, the lower one wins. */
export function lowerLimits(one?: Partial<Limits>, other?: Partial<Limits>): Partial<Limits> {
  const [first, second] = [resolveLimits(one), resolveLimits(other)]
  const lower = (name: keyof Limits) =>
    one?.[name] === undefined
      ? second[name]
      : other?.[name] === undefined
        ? first[name]
        : Math.min(first[name], second[name])
  return Object.fromEntries(limitNames.map(name => [name, lower(name)]))
}

/** `what` names the quantity, as in "The size of a pbz block". */
export function checkLimit(limits: Limits, name: keyof Limits, found: number, what: string, details?: ErrorDetails) {
  if (found <= limits[name]) return
  const message = `${what} is ${found}, above the limit of ${limits[name]}: raise limits.${name} if you trust the input`
  throw new ArchiveError('AAR_LIMIT_EXCEEDED', message, details)
}
