// A disk that refuses one mode refuses them all, so such warnings are counted, and summarised in one line.
import { ArchiveError } from '../index.js'
import type { Run } from './run.js'

export class RefusalSummary {
  readonly #run: Run
  readonly #counts = new Map<string, number>()
  #first: Error | undefined

  constructor(run: Run) {
    this.#run = run
  }

  readonly onWarning = (warning: Error): void => {
    const refused = warning instanceof ArchiveError ? warning.refused : undefined
    if (!refused) return this.#run.warn(warning)
    this.#first ??= warning
    this.#counts.set(refused, (this.#counts.get(refused) ?? 0) + 1)
  }

  report(isFailure: boolean): void {
    if (!this.#first) return
    const counts = [...this.#counts].map(([refused, count]) => `${count} ${refused}${count === 1 ? '' : 's'}`)
    const isAlone = this.#counts.size === 1 && [...this.#counts.values()][0] === 1
    const message = isAlone
      ? this.#first.message
      : `Could not set ${counts.join(', ')}. For example, ${this.#first.message}`
    if (isFailure) this.#run.fail(message)
    else this.#run.warn(message)
  }
}
