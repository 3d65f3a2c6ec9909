// The one rule of ownership. Large buffers come from a pool, because faulting in fresh pages costs more than decoding
// does. Whoever uses bytes up, by copying or writing them, releases them, and a buffer returns to the pool with its last
// byte. Bytes that nobody releases are left to the garbage collector, so formats simply pass views on.
//
// A caller never sees a pooled buffer: whatever leaves the library goes through `detach`.
import { EMPTY } from '../codecs/byte-arrays.js'
import { MiB } from '../limits.js'
import { idleTimer, MIN_POOLED_SIZE, newArrayBuffer, newBytes, viewOf, type ByteArray } from '../platform.js'

export { EMPTY, MIN_POOLED_SIZE }

const MAX_SPARE_BYTES = 24 * MiB
const IDLE_MILLISECONDS = 1000

/** Memory for more than this is taken as bytes arrive, and not because the input declares a size. */
export const MAX_TRUSTED_SIZE = 16 * MiB

const spares: ArrayBuffer[] = []
let spareBytes = 0
const postponeExpiry = idleTimer(() => trimSpares(0), IDLE_MILLISECONDS)
/** For each pooled buffer that is in use, how many of its bytes have not been released. */
const unreleased = new WeakMap<ArrayBufferLike, number>()

let closedPort: InstanceType<typeof MessageChannel>['port1'] | undefined

/**
 * Frees a buffer that Node made for us and that nothing else refers to. Left to the collector, each thread would hold
 * tens of megabytes of them. Node 20 has no `ArrayBuffer#transfer`, but a transfer to a closed port does the same.
 */
export function free(bytes: Uint8Array): void {
  if (bytes.length < MIN_POOLED_SIZE || bytes.length !== bytes.buffer.byteLength) return
  if (!closedPort) (closedPort = new MessageChannel().port1).close()
  closedPort.postMessage(undefined, [bytes.buffer as ArrayBuffer])
}

function trimSpares(maxBytes: number): void {
  while (spareBytes > maxBytes) {
    const oldest = spares.shift() as ArrayBuffer
    spareBytes -= oldest.byteLength
    free(new Uint8Array(oldest))
  }
}

/** Makes the first `length` bytes all that is in use of a buffer: one that was filled in part, or came from a worker. */
export function adopt(buffer: ArrayBufferLike, length: number): ByteArray {
  const bytes = viewOf(buffer, 0, length)
  if (buffer.byteLength < MIN_POOLED_SIZE) return bytes
  if (length > 0) unreleased.set(buffer, length)
  else {
    unreleased.delete(buffer)
    spareBytes += buffer.byteLength
    spares.push(buffer as ArrayBuffer)
    trimSpares(MAX_SPARE_BYTES)
    postponeExpiry()
  }
  return length > 0 ? bytes : EMPTY
}

/** Bytes with unknown contents. */
export function allocate(length: number): ByteArray {
  if (length < MIN_POOLED_SIZE) return newBytes(length)
  const capacity = length > MAX_TRUSTED_SIZE ? length : 2 ** Math.ceil(Math.log2(length))
  const index = spares.findLastIndex(spare => spare.byteLength === capacity)
  if (index < 0) return adopt(newArrayBuffer(capacity), length)
  spareBytes -= capacity
  return adopt(spares.splice(index, 1)[0] as ArrayBuffer, length)
}

/** Call it once, after the last use of these bytes. It does nothing unless they are pooled. */
export function release({ buffer, length }: Uint8Array): void {
  const count = unreleased.get(buffer)
  if (count === undefined) return
  if (count > length) unreleased.set(buffer, count - length)
  else adopt(buffer, 0)
}

/** The start of `bytes`, with the rest released. */
export function shorten(bytes: ByteArray, length: number): ByteArray {
  const start = length > 0 ? bytes.subarray(0, length) : EMPTY
  release(bytes.subarray(length))
  return start
}

/** Copies bytes into `target` and releases them. Returns where they end there. */
export function moveInto(target: Uint8Array, offset: number, bytes: Uint8Array): number {
  const end = offset + bytes.length
  target.set(bytes, offset)
  release(bytes)
  return end
}

/** Takes the buffer of these bytes out of the pool for good, so that views of it can be shared and released freely. */
export function retain({ buffer }: Uint8Array): void {
  unreleased.delete(buffer)
}

export const isPooled = (bytes: Uint8Array): boolean => unreleased.has(bytes.buffer)

/** Whether these bytes are all that is in use of a pooled buffer, which can then move to another thread. */
export const isMovable = (bytes: Uint8Array): boolean =>
  bytes.byteOffset === 0 && unreleased.get(bytes.buffer) === bytes.length

/** The same bytes in memory that will never be used again, for a caller. */
export function detach<Bytes extends Uint8Array>(bytes: Bytes): Bytes | ByteArray {
  if (!isPooled(bytes)) return bytes
  const copy = newBytes(bytes.length)
  moveInto(copy, 0, bytes)
  return copy
}
