import { setImmediate } from 'node:timers'

const SLICE_MILLISECONDS = 4

let sliceStart = 0
let nextTurn: Promise<void> | undefined

/**
 * Await this between steps of synchronous work. It gives the event loop a turn once all streams together have kept it
 * for a slice, and costs next to nothing until then.
 */
export function pace(): Promise<void> | undefined {
  const now = performance.now()
  if (nextTurn) return now - sliceStart > SLICE_MILLISECONDS ? nextTurn : undefined
  sliceStart = now
  nextTurn = new Promise(resume =>
    setImmediate(() => {
      nextTurn = undefined
      resume()
    }),
  )
  return undefined
}
