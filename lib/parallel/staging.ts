// A job's input is gathered in a buffer that we own, so that it can move to a worker, which sends the result back in it.
// The buffers are reused, because faulting in fresh pages costs more than the copies do.
import type { ByteSource } from '../codecs/codec.js'
import { giveBack, lend } from '../codecs/loans.js'
import { release } from '../codecs/memory.js'
import { KiB, MiB } from '../limits.js'

const LEAST_CAPACITY = 64 * KiB
/** Beyond this, room is made for bytes that have arrived, and not for a length that the input merely claims. */
const MOST_ON_TRUST = 16 * MiB
const MOST_SPARES = 16
const IDLE_MILLISECONDS = 1000

const spares: ArrayBuffer[] = []
const borrowed = new WeakSet<ArrayBufferLike>()
let expiry: NodeJS.Timeout | undefined

/** Four sizes to each doubling: few enough to be reused, and V8 collects sooner for every spare byte that moves. */
function capacityFor(length: number): number {
  const step = Math.max(2 ** Math.floor(Math.log2(length)) / 4, LEAST_CAPACITY)
  return Math.max(Math.ceil(length / step), 1) * step
}

/** Scratch space with unknown contents. Give its `buffer` to {@link recycle} afterwards. */
export function borrow(length: number): Buffer<ArrayBuffer> {
  const capacity = capacityFor(length)
  const index = spares.findLastIndex(spare => spare.byteLength === capacity)
  const [spare = Buffer.allocUnsafeSlow(capacity).buffer] = index < 0 ? [] : spares.splice(index, 1)
  borrowed.add(spare)
  return Buffer.from(spare, 0, length)
}

export const isBorrowed = (bytes: Uint8Array): bytes is Buffer<ArrayBuffer> => borrowed.has(bytes.buffer)

export function recycle(buffer: ArrayBuffer): void {
  if (spares.push(buffer) > MOST_SPARES) spares.shift()
  expiry ??= setTimeout(() => (spares.length = 0), IDLE_MILLISECONDS).unref()
  expiry.refresh()
}

/** For a borrowed buffer that has been away: each trip makes it another object. */
export function welcomeBack(buffer: ArrayBuffer): void {
  borrowed.add(buffer)
}

/** For a job's input, once it has been used or copied. */
export function disposeOfInput(input: Buffer): void {
  if (isBorrowed(input)) recycle(input.buffer)
  else giveBack(input)
}

/** For the bytes of a result, once they have been used or copied. */
export function disposeOfResult(bytes: Uint8Array): void {
  if (isBorrowed(bytes)) recycle(bytes.buffer)
  else release(bytes)
}

/** A lent buffer no longer counts as borrowed: a part of it may become a job's input, and must not take the rest along. */
export function lendResult(bytes: Uint8Array): Uint8Array {
  return borrowed.delete(bytes.buffer) ? lend(bytes, ({ buffer }) => recycle(buffer as ArrayBuffer)) : lend(bytes)
}

/** A borrowed copy, in a buffer that has room for that many bytes. */
export function borrowCopy(bytes: Buffer, room: number): Buffer<ArrayBuffer> {
  const copy = borrow(Math.max(bytes.length, Math.min(room, MOST_ON_TRUST))).subarray(0, bytes.length)
  copy.set(bytes)
  return copy
}

interface Gathering {
  /** Bytes to put first. */
  before?: Buffer
  /** The size of the job's result, if that is the larger. */
  room?: number
}

/**
 * The input of a job: `length` bytes of a source, or fewer at its end. Each chunk is copied as it comes, so that it dies
 * young; held until a block is full, chunks would pile up for the collector.
 */
export async function gather(
  source: ByteSource,
  length: number,
  { before, room = 0 }: Gathering = {},
): Promise<Buffer> {
  let chunk = await source.readSome(length)
  if (!before && (chunk.length === length || chunk.length === 0)) return chunk
  let filled = before?.length ?? 0
  const end = filled + length
  let gathered = borrow(Math.min(Math.max(end, room), MOST_ON_TRUST))
  before?.copy(gathered)
  while (chunk.length > 0) {
    if (filled + chunk.length > gathered.length) {
      const larger = borrow(Math.min(end, 2 * (filled + chunk.length)))
      gathered.copy(larger, 0, 0, filled)
      gathered = larger
    }
    filled += chunk.copy(gathered, filled)
    giveBack(chunk)
    if (filled === end) break
    chunk = await source.readSome(end - filled)
  }
  return gathered.subarray(0, filled)
}
