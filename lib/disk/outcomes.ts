import type { Messenger } from '../archive/filter.js'
import type { Header } from '../archive/header.js'
import { ArchiveError } from '../errors.js'
import type { StageContext } from '../streams/context.js'

/** What became of one entry. */
export interface ExtractResult {
  /** The entry's fields. */
  header: Header
  /** The entry's path in the archive. */
  path: string
  /** An entry is skipped by the filter, by `strip`, or because a later one took its name first. */
  status: 'extracted' | 'skipped' | 'failed'
  /** Why it failed. */
  error?: Error & { code?: string }
}

/** A stream whose filter may let it carry on after a failure. */
export interface CountsFailures {
  /** How many failures it has carried on from. */
  readonly failures: number
}

export function withFailures<Stream extends object>(stream: Stream, count: () => number): Stream & CountsFailures {
  return Object.defineProperty(stream, 'failures', { get: count, enumerable: true }) as Stream & CountsFailures
}

/** `'pending'` is for an entry whose last step comes at the end of the archive. */
export type Outcome = 'extracted' | 'skipped' | 'pending'

/** Whether an error is about one entry. Any other is about the input or the caller, and nothing after it is reliable. */
function isEntryFailure(error: unknown): error is Error {
  if (error instanceof ArchiveError) return error.code === 'AAR_UNSAFE_PATH' || error.code === 'AAR_UNSUPPORTED'
  return error instanceof Error && 'syscall' in error
}

/** Gives each entry its last filter call and its result, and decides which failures the stream survives. */
export class Outcomes {
  failures = 0
  /** Results that wait to be passed on. */
  readonly #results: ExtractResult[] | undefined
  readonly #messenger: Messenger
  readonly #context: StageContext

  constructor(messenger: Messenger, context: StageContext, keepsResults: boolean) {
    this.#messenger = messenger
    this.#context = context
    this.#results = keepsResults ? [] : undefined
  }

  takeResults(): ExtractResult[] {
    return this.#results?.splice(0) ?? []
  }

  record(header: Header, status: ExtractResult['status'], error?: Error): void {
    this.#results?.push({ header, path: header.path, status, ...(error && { error }) })
  }

  /** Runs a step of an entry. Unless it answers `'pending'`, that is the end of the entry. */
  async attempt(header: Header, step: () => Outcome | Promise<Outcome>): Promise<void> {
    let outcome
    try {
      outcome = await step()
    } catch (error) {
      this.#context.throwIfStopped()
      await this.#messenger.send('extractFail', header, error as Error)
      if (!this.#messenger.wants('extractFail') || !isEntryFailure(error)) throw error
      this.failures++
      return this.record(header, 'failed', error)
    }
    if (outcome === 'pending') return
    await this.#messenger.send('extractEnd', header)
    this.record(header, outcome)
  }
}
