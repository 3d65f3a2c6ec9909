import { ArchiveError, checkChoice, describeType, invalidArgument } from '../errors.js'
import type { StageContext } from '../streams/context.js'
import type { Steps } from '../streams/steps.js'
import type { AccessEntry, ExtendedAttributes } from './attribute-blobs.js'
import type { Header } from './header.js'
import type { EntryType } from './properties.js'

/** What a filter callback returns. `undefined` means `'ok'`. `'cancel'` fails the stream with `AAR_CANCELLED`. */
export type Verdict = 'ok' | 'skip' | 'cancel'

/** The return type of a callback that selects entries. It may be a promise. */
export type Selection = Verdict | void | PromiseLike<Verdict | void>

/** The attributes about to be applied to an entry on disk. `undefined` keeps the system's default. */
export interface Attributes {
  /** Without setuid and setgid, unless `preserveSetuid` is set. */
  mode?: number
  /** Present only with `preserveOwner`. */
  uid?: number
  /** Present only with `preserveOwner`. */
  gid?: number
  /** If unchanged, the file gets the archive's time to the microsecond. */
  mtime?: Date
  /** BSD flags. Node cannot set them. */
  flags?: number
  /** Node cannot set it. */
  birthtime?: Date
  /** Node cannot set it. */
  backupTime?: Date
}

/** Progress through one entry's data. */
export interface EntryProgress {
  /** Bytes so far. */
  completed: number
  /** Total bytes. */
  total: number
}

/**
 * Optional callbacks, named after Apple's entry messages. Each may be async, and each may return `'cancel'`. A stream
 * calls only those that apply to it, so one filter can serve a whole job.
 */
export interface Filter {
  /** Directory stream. `'skip'` does not descend into the directory, which is itself still listed. */
  searchPruneDirectory?(path: string): Selection
  /** Directory stream. `'skip'` excludes only this entry: a directory's contents are still visited. */
  searchExclude?(path: string, type: EntryType): Selection
  /** Directory stream: a file was unreadable, or changed while being read. If this is set, the stream continues. */
  searchFail?(path: string, error: Error & { code?: string }): unknown
  /** Directory stream: the entry is about to be examined. */
  encodeScanning?(path: string): unknown
  /** Directory stream: once as the entry begins, and again after each piece of a large file. */
  encodeWriting?(path: string, progress: EntryProgress): unknown
  /** Convert stream. `'skip'` drops the entry. */
  convertExclude?(header: Header): Selection
  /** Decode stream: after each piece of an entry's data. */
  decodeReading?(header: Header, progress: EntryProgress): unknown
  /** Extract and decode streams: an entry's first call, in archive order. After `'skip'` there are no more. */
  extractBegin?(header: Header): Selection
  /** Extract stream: may edit `attributes`. `'skip'` applies none. */
  extractAttributes?(header: Header, attributes: Attributes): unknown
  /** Extract stream, for an entry that has extended attributes: may edit them. `'skip'` applies none. */
  extractXAT?(header: Header, attributes: ExtendedAttributes): unknown
  /** Extract stream, for an entry that has an access control list. Node cannot apply one. */
  extractACL?(header: Header, entries: AccessEntry[]): unknown
  /** Extract and decode streams: the last call for an entry that succeeded. */
  extractEnd?(header: Header): unknown
  /** The last call for an entry that failed. If this is set, the stream continues unless the input is damaged. */
  extractFail?(header: Header, error: Error & { code?: string }): unknown
}

type Message = keyof Filter
type Arguments<Name extends Message> = Parameters<NonNullable<Filter[Name]>>

/** Whether each message selects entries. */
const selects: Record<Message, boolean> = {
  searchPruneDirectory: true,
  searchExclude: true,
  searchFail: false,
  encodeScanning: false,
  encodeWriting: false,
  convertExclude: true,
  decodeReading: false,
  extractBegin: true,
  extractAttributes: false,
  extractXAT: false,
  extractACL: false,
  extractEnd: false,
  extractFail: false,
}
export const messages = Object.keys(selects) as Message[]

/** Validates a filter. Unknown names are rejected, since a misspelt callback would never be called. */
export function checkFilter(filter: Filter = {}): Filter {
  if (typeof filter !== 'object' || filter === null) {
    throw invalidArgument(
      `filter must be an object of callbacks, such as { extractBegin }, not ${describeType(filter)}`,
    )
  }
  for (const [name, value] of Object.entries(filter)) {
    if (typeof value === 'function') checkChoice('The name of a callback in filter', name, messages)
    else if (value !== undefined && name in selects) throw invalidArgument(`filter.${name} must be a function`)
  }
  return filter
}

function isSkip(message: Message, answer: unknown, subject: string | Header): boolean {
  const path = () => (typeof subject === 'string' ? subject : subject.path)
  if (answer === 'cancel') {
    throw new ArchiveError('AAR_CANCELLED', `filter.${message} cancelled at ${path() || 'the root'}`, { path: path() })
  }
  const isInvalid = typeof answer === 'boolean' || (typeof answer === 'string' && answer !== 'ok' && answer !== 'skip')
  if (isInvalid && selects[message]) {
    const advice = `filter.${message} returned ${JSON.stringify(answer)}: expected 'ok', 'skip' or 'cancel'`
    throw invalidArgument(advice, { path: path() })
  }
  return answer === 'skip'
}

/** Calls a stream's filter callbacks. */
export class FilterCaller {
  readonly #filter: Filter
  readonly #context: StageContext

  constructor(filter: Filter, context: StageContext) {
    this.#filter = filter
    this.#context = context
  }

  wants(message: Message): boolean {
    return this.#filter[message] !== undefined
  }

  /** Whether the filter has callbacks in more than one of these groups, and so could observe reordering. */
  seesOrderOf(...groups: Message[][]): boolean {
    return groups.filter(group => group.some(message => this.wants(message))).length > 1
  }

  /** Returns whether the callback returned `'skip'`. A cancel or a throw stops the stream, so no call follows. */
  *send<Name extends Message>(message: Name, ...args: Arguments<Name>): Steps<boolean> {
    if (!this.wants(message)) return false
    this.#context.throwIfStopped()
    try {
      const answer = (this.#filter as Record<Message, (...args: unknown[]) => unknown>)[message](...args)
      const skips = isSkip(message, yield* this.#context.waitFor(answer), args[0])
      this.#context.throwIfStopped()
      return skips
    } catch (error) {
      this.#context.stop((error || new Error(`filter.${message} threw ${String(error)}`)) as Error)
      throw error
    }
  }
}
