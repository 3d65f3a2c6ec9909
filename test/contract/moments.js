import { interceptFiles } from './file-system.js'

const now = strike => strike()
const schedules = [now, strike => queueMicrotask(strike), now, strike => setImmediate(strike)]
let runs = 0

/**
 * Numbers the moments of one run: each read and write of its neighbours, each report of progress and each call on a
 * file. At the chosen one it strikes, from inside the call or just after it.
 */
export class Moments {
  count = 0
  strike = () => {}
  #chosen
  #schedule = schedules[runs++ % schedules.length]

  constructor(chosen = -1) {
    this.#chosen = chosen
  }

  step = () => {
    if (this.count++ === this.#chosen) this.#schedule(() => this.strike())
  }

  /** Runs `work` with the calls on files counted. */
  async during(work) {
    const restore = interceptFiles(this.step)
    try {
      return await work()
    } finally {
      restore()
      this.strike = () => {}
    }
  }
}

/** At most `maxCount` of `count` moments, evenly spread. Each `shift` gives others. */
export function spread(count, maxCount, shift = 0) {
  const stride = Math.ceil(count / maxCount)
  return Array.from({ length: count }, (_, moment) => moment).filter(moment => (moment + shift) % stride === 0)
}
