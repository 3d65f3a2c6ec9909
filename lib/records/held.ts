import { checkLimit, KiB, type Limits } from '../limits.js'
import { encodedOf, type Header } from './header.js'

/** Real headers are no larger than this, and `limits.entries` bounds how many there are. */
const USUAL_HEADER_SIZE = 2 * KiB

/** Bounds what a job keeps in memory for entries that it is not done with. All of them together count as one. */
export class Held {
  readonly #limits: Limits
  #size = 0

  constructor(limits: Limits) {
    this.#limits = limits
  }

  add(header: Header, attributeSize = 0): Header {
    const size = attributeSize + Math.max(encodedOf(header).length - USUAL_HEADER_SIZE, 0)
    if (size === 0) return header
    const what = 'The size of the attributes and long headers that are held in memory'
    checkLimit(this.#limits, 'attributeSize', (this.#size += size), what, { path: header.path })
    return header
  }
}
