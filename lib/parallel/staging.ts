// A job's input is gathered in a buffer that we own, so that it can move to a worker and back. The buffers are reused,
// because faulting in fresh pages costs more than the copy does.
import type { ByteSource } from '../codecs/codec.js'
import { KiB, MiB } from '../limits.js'

const LEAST_CAPACITY = 64 * KiB
/** Beyond this, room is made for bytes that have arrived, and not for a length that the input merely claims. */
const MOST_ON_TRUST = 16 * MiB
const IDLE_MILLISECONDS = 1000

const spares: ArrayBuffer[] = []
const lent = new WeakSet<ArrayBufferLike>()
let expiry: NodeJS.Timeout | undefined

/** Scratch space with unknown contents. Give its `buffer` to {@link recycle} afterwards. */
export function borrow(length: number): Buffer<ArrayBuffer> {
  const capacity = 2 ** Math.ceil(Math.log2(Math.max(length, LEAST_CAPACITY)))
  const index = spares.findLastIndex(spare => spare.byteLength === capacity)
  const [spare = Buffer.allocUnsafeSlow(capacity).buffer] = index < 0 ? [] : spares.splice(index, 1)
  lent.add(spare)
  return Buffer.from(spare, 0, length)
}

export const isBorrowed = (bytes: Buffer): bytes is Buffer<ArrayBuffer> => lent.has(bytes.buffer)

export function recycle(buffer: ArrayBuffer): void {
  spares.push(buffer)
  expiry ??= setTimeout(() => (spares.length = 0), IDLE_MILLISECONDS).unref()
  expiry.refresh()
}

/** A borrowed buffer of `length` bytes that starts with a copy of `start`. */
export function borrowWith(start: Buffer, length = start.length): Buffer<ArrayBuffer> {
  const borrowed = borrow(length)
  borrowed.set(start)
  return borrowed
}

/**
 * The input of a job: `before`, and then `length` bytes of a source, or fewer at its end. Each chunk is copied as it
 * comes, so that it dies young; held until a block is full, chunks would pile up for the collector.
 */
export async function gather(source: ByteSource, length: number, before?: Buffer): Promise<Buffer> {
  let chunk = await source.readSome(length)
  if (!before && (chunk.length === length || chunk.length === 0)) return chunk
  let filled = before?.length ?? 0
  const end = filled + length
  let gathered = borrowWith(before ?? chunk.subarray(0, 0), Math.min(end, MOST_ON_TRUST))
  while (chunk.length > 0) {
    if (filled + chunk.length > gathered.length) {
      gathered = borrowWith(gathered.subarray(0, filled), Math.min(end, 2 * (filled + chunk.length)))
    }
    filled += chunk.copy(gathered, filled)
    if (filled === end) break
    chunk = await source.readSome(end - filled)
  }
  return gathered.subarray(0, filled)
}
