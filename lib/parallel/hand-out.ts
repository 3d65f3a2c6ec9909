import { copyOf } from '../codecs/memory.js'
import { KiB } from '../limits.js'
import { disposeOfResult, isBorrowed, lendResult } from './staging.js'

/** Chunks of this size die young and reuse each other's memory, whereas whole results would pile up by the dozen. */
const CHUNK_SIZE = 256 * KiB

/** The bytes of a result as a stream's output. Those in a borrowed buffer are lent if they may be, and else copied. */
export function* handOut(bytes: Uint8Array, { mayLend }: { mayLend: boolean }): Iterable<Uint8Array> {
  if (mayLend) return void (yield lendResult(bytes))
  if (!isBorrowed(bytes)) return void (yield bytes)
  for (let start = 0; start < bytes.length; start += CHUNK_SIZE) yield copyOf(bytes.subarray(start, start + CHUNK_SIZE))
  disposeOfResult(bytes)
}
