import { ArchiveError, codeOf, isDamage } from '../errors.js'
import type { FilterCaller } from '../records/filter.js'
import { noteOn, type Header } from '../records/header.js'
import type { StageContext } from '../streams/context.js'
import type { Steps } from '../streams/steps.js'
import { ExternalLink } from './safe-path.js'

/** The result of extracting one entry. */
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

/** Extraction steps, which may yield results. */
export type Results<Result = void> = Steps<Result, ExtractResult>

/** A stream whose filter may let it continue after a failure. */
export interface CountsFailures {
  /** The number of failures that it continued after. */
  readonly failures: number
}

export function withFailures<Stream extends object>(stream: Stream, count: () => number): Stream & CountsFailures {
  return Object.defineProperty(stream, 'failures', { get: count, enumerable: true }) as Stream & CountsFailures
}

/** Whether an error concerns only one entry. Other errors, from a limit or the caller, end the run at once. */
function isEntryFailure(error: unknown): error is Error {
  if (error instanceof ArchiveError) return error.code === 'AAR_UNSAFE_PATH' || error.code === 'AAR_UNSUPPORTED'
  return error instanceof Error && ('syscall' in error || codeOf(error) === 'ERR_ACCESS_DENIED')
}

/** Makes each entry's last filter call, emits its result, and decides which failures are fatal. */
export class Outcomes {
  failures = 0
  extracted = 0
  /** The first damage or single-entry failure. The run continues, and throws it at the end. */
  deferred: Error | undefined
  readonly keepsResults: boolean
  readonly #filterCaller: FilterCaller
  readonly #context: StageContext

  constructor(filterCaller: FilterCaller, context: StageContext, keepsResults: boolean) {
    this.#filterCaller = filterCaller
    this.#context = context
    this.keepsResults = keepsResults
  }

  *record(header: Header, status: ExtractResult['status'], error?: Error): Results {
    if (this.keepsResults) yield { header, path: header.path, status, ...(error && { error }) }
  }

  *end(header: Header, status: 'extracted' | 'skipped' = 'extracted'): Results {
    yield* this.#filterCaller.send('extractEnd', header)
    if (status === 'extracted' && !header.isAttributesOnly) this.extracted++
    yield* this.record(header, status)
  }

  /** Reports a failed entry. A fatal failure stops the stream, so that no other entry is reported as failed. */
  *fail(header: Header, error: unknown, { isIsolated = false } = {}): Results {
    this.#context.throwIfStopped()
    if (error instanceof ExternalLink && noteOn(header)?.mayPointOutside) {
      this.#context.warn(error)
      return yield* this.end(header, 'skipped')
    }
    yield* this.#filterCaller.send('extractFail', header, error as Error)
    const hasFailCallback = this.#filterCaller.wants('extractFail')
    if (isDamage(error) || (isIsolated && !hasFailCallback && isEntryFailure(error))) this.deferred ??= error
    else if (!isEntryFailure(error) || !(this.deferred ?? hasFailCallback)) {
      this.#context.stop(error as Error)
      throw error
    }
    this.failures++
    yield* this.record(header, 'failed', error)
  }

  /** Runs a step of an entry, and returns whether it worked. */
  *attempt(header: Header, step: () => void): Results<boolean> {
    try {
      step()
      return true
    } catch (error) {
      yield* this.fail(header, error)
      return false
    }
  }
}
