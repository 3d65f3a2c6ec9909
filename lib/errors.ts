/** The stable part of an {@link ArchiveError}. Match on this, never on the message. */
export type ErrorCode =
  | 'AAR_TRUNCATED'
  | 'AAR_CORRUPT'
  | 'AAR_UNKNOWN_FORMAT'
  | 'AAR_UNSUPPORTED'
  | 'AAR_LIMIT_EXCEEDED'
  | 'AAR_KEY_REQUIRED'
  | 'AAR_WRONG_KEY'
  | 'AAR_AUTHENTICATION_FAILED'
  | 'AAR_UNSAFE_PATH'
  | 'AAR_CANCELLED'
  | 'AAR_INVALID_ARGUMENT'

/** Metadata that a disk may refuse. The file's contents are still written. */
export type Refused = 'mode' | 'owner' | 'time' | 'extended attribute' | 'hard link'

/** Where an {@link ArchiveError} happened, and why. */
export interface ErrorDetails {
  /** Position in the input of the stream that failed. */
  offset?: number
  /** Path of the affected entry. */
  path?: string
  /** For a warning: what the disk refused. */
  refused?: Refused
  /** The underlying error. */
  cause?: unknown
}

/** The only error class of this package. System errors such as `ENOSPC` pass through unchanged. */
export class ArchiveError extends Error {
  /** The name of the class, also in a minified bundle. */
  override readonly name = 'ArchiveError'
  /** What kind of failure this is. */
  readonly code: ErrorCode
  /** Position in the input of the stream that failed, if known. */
  declare readonly offset?: number
  /** Path of the affected entry, if there is one. */
  declare readonly path?: string
  /** For a warning: what the disk refused. */
  declare readonly refused?: Refused
  /** How many entries were extracted, if the extraction ended because of damage. */
  declare readonly recovered?: number

  constructor(code: ErrorCode, message: string, { offset, path, refused, cause }: ErrorDetails = {}) {
    super(message, cause === undefined ? undefined : { cause })
    this.code = code
    if (offset !== undefined) this.offset = offset
    if (path !== undefined) this.path = path
    if (refused !== undefined) this.refused = refused
  }
}

/** `what` names the part that is truncated, as in "a pbz block". */
export function truncated(what: string, details?: ErrorDetails): ArchiveError {
  return new ArchiveError('AAR_TRUNCATED', `The input ends inside ${what}: it is truncated`, details)
}

export function corrupt(message: string, details?: ErrorDetails): ArchiveError {
  return new ArchiveError('AAR_CORRUPT', message, details)
}

export function unsupported(message: string, details?: ErrorDetails): ArchiveError {
  return new ArchiveError('AAR_UNSUPPORTED', message, details)
}

export function invalidArgument(message: string, details?: ErrorDetails): ArchiveError {
  return new ArchiveError('AAR_INVALID_ARGUMENT', message, details)
}

/** An `EEXIST` error like the system's. */
export function fileExists(path: string): Error {
  const error = new Error(`EEXIST: file already exists, open '${path}'`)
  return Object.assign(error, { code: 'EEXIST', syscall: 'open', path })
}

/** Like the system's `EISDIR` error, but with the path. */
export function isADirectory(path: string, advice = ''): Error {
  const error = new Error(`EISDIR: ${path} is a directory, but must be a file${advice}`)
  return Object.assign(error, { code: 'EISDIR', syscall: 'read', path })
}

/** The `code` of a system error or of an {@link ArchiveError}. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code
  return typeof code === 'string' ? code : undefined
}

/** One entry's data is damaged or unsupported. The other entries can still be read. */
export class UnreadableData extends ArchiveError {}

/** Whether the input is damaged, in which case earlier output is still valid. A limit or an abort is not damage. */
export function isDamage(error: unknown): error is ArchiveError {
  if (error instanceof UnreadableData) return true
  return (
    error instanceof ArchiveError && ['AAR_TRUNCATED', 'AAR_CORRUPT', 'AAR_AUTHENTICATION_FAILED'].includes(error.code)
  )
}

/** Describes a value's type for a message. The value itself may be secret or huge. */
export function describeType(value: unknown): string {
  if (value === null || value === undefined) return String(value)
  if (value instanceof Uint8Array) return 'bytes'
  if (Array.isArray(value)) return 'an array'
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`
}

/** Returns an option's value if it is one of `choices`. */
export function checkChoice<const Choice>(option: string, value: unknown, choices: readonly Choice[]): Choice {
  if (choices.includes(value as Choice)) return value as Choice
  const found = typeof value === 'string' ? `'${value}'` : describeType(value)
  throw invalidArgument(`${option} must be one of ${choices.join(', ')}, not ${found}`)
}

/** Returns an option's value if it is an integer from `min` to `max`, inclusive. */
export function checkInteger(option: string, value: unknown, min = 0, max = Number.MAX_SAFE_INTEGER): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return value
  const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`
  const found = typeof value === 'number' ? value : describeType(value)
  throw invalidArgument(`${option} must be a whole number ${range}, not ${found}`)
}

/** Returns an option's value if it is a function, or was left out. */
export function checkCallback<Callback>(option: string, value: Callback): Callback {
  if (value === undefined || typeof value === 'function') return value
  throw invalidArgument(`${option} must be a function, not ${describeType(value)}`)
}
