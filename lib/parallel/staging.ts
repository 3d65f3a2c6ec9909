// A job's input is gathered in a buffer that we own, so that it can move to a worker and back. The buffers are reused,
// because faulting in fresh pages costs more than the copy does.
import { KiB } from '../limits.js'

const LEAST_CAPACITY = 64 * KiB
const IDLE_MILLISECONDS = 1000

const spares: ArrayBuffer[] = []
let expiry: NodeJS.Timeout | undefined

/** Room for `length` bytes, with whatever it held before. Give its buffer back with `recycle`. */
export function borrow(length: number): Buffer<ArrayBuffer> {
  const capacity = 2 ** Math.ceil(Math.log2(Math.max(length, LEAST_CAPACITY)))
  const index = spares.findLastIndex(spare => spare.byteLength === capacity)
  const [spare] = index < 0 ? [] : spares.splice(index, 1)
  return Buffer.from(spare ?? Buffer.allocUnsafeSlow(capacity).buffer, 0, length)
}

export function stage(parts: readonly Uint8Array[]): Buffer<ArrayBuffer> {
  const staged = borrow(parts.reduce((sum, part) => sum + part.length, 0))
  let offset = 0
  for (const part of parts) {
    staged.set(part, offset)
    offset += part.length
  }
  return staged
}

export function recycle(buffer: ArrayBuffer): void {
  spares.push(buffer)
  expiry ??= setTimeout(() => (spares.length = 0), IDLE_MILLISECONDS).unref()
  expiry.refresh()
}
