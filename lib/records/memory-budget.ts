import { checkLimit, KiB, type Limits } from '../limits.js'
import { encodedOf, type Header } from './header.js'

/** Real headers are no larger than this, and `limits.entries` limits their number. */
const USUAL_HEADER_SIZE = 2 * KiB

const WHAT = 'The size of the attributes and long headers that are held in memory'

/** Limits the memory that a job keeps for unfinished entries. Their total counts against `limits.attributeSize`. */
export class MemoryBudget {
  readonly #limits: Limits
  #size = 0

  constructor(limits: Limits) {
    this.#limits = limits
  }

  add(header: Header, attributeSize = 0): Header {
    const size = attributeSize + Math.max(encodedOf(header).length - USUAL_HEADER_SIZE, 0)
    if (size === 0) return header
    checkLimit(this.#limits, 'attributeSize', (this.#size += size), WHAT, { path: header.path })
    return header
  }

  /** Counts attributes that are waiting for their entry. A negative size releases them. */
  addAttributes(size: number): void {
    checkLimit(this.#limits, 'attributeSize', (this.#size += size), WHAT)
  }
}
