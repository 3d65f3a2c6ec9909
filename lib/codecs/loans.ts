// A buffer that we hand out never changes, so only the collector can free it. It does that late and by the dozen, and
// faulting the pages in again costs more than decoding does. Inside a job that no byte leaves, a buffer can be lent
// instead, and is freed when the last of its bytes has been used. One that is not given back is left to the collector.
import { mayBePooled, release } from './memory.js'

const loans = new WeakMap<ArrayBufferLike, { outstanding: number; free: (whole: Uint8Array) => void }>()

/** Nothing else may refer to the buffer of `bytes`. */
export function lend(bytes: Uint8Array, free = release): Uint8Array {
  if (mayBePooled(bytes)) return bytes
  loans.set(bytes.buffer, { outstanding: bytes.length, free })
  return bytes
}

/** Call it once, after the last use of these bytes. It does nothing unless they are lent. */
export function giveBack({ length, buffer }: Uint8Array): void {
  const loan = loans.get(buffer)
  if (!loan || (loan.outstanding -= length) > 0) return
  loans.delete(buffer)
  loan.free(new Uint8Array(buffer))
}
