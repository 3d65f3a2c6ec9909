import { KiB, MiB } from '../limits.js'

/** Smaller buffers are not worth the call. */
const LEAST_SIZE = 16 * KiB
const MUCH_DATA = 4 * MiB

let nowhere: InstanceType<typeof MessageChannel>['port1'] | undefined

/** Whether bytes are short enough to be a slice of Node's shared pool. */
export const mayBePooled = (bytes: Uint8Array): boolean => 2 * bytes.length < Buffer.poolSize

/**
 * Frees bytes that nothing else refers to, and leaves them empty. Left to the collector, each thread would hold tens of
 * megabytes of them. Node 20 has no `ArrayBuffer#transfer`, but a transfer to a closed port does the same.
 */
export function release(bytes: Uint8Array): void {
  if (bytes.length < LEAST_SIZE || bytes.length !== bytes.buffer.byteLength) return
  if (!nowhere) {
    nowhere = new MessageChannel().port1
    nowhere.close()
  }
  nowhere.postMessage(undefined, [bytes.buffer as ArrayBuffer])
}

let allocated = 0

/**
 * A buffer with unknown contents, for output.
 *
 * glibc returns free memory to the system once there is twice as much as the largest block that it has ever freed, up to
 * 32 MiB. The collector frees more than that at a time, and faulting the pages in again costs more than decoding does.
 * So a process that turns out to move much data frees one such block, which it never touches.
 */
export function allocate(length: number): Buffer {
  if (allocated < MUCH_DATA && (allocated += length) >= MUCH_DATA) release(Buffer.allocUnsafeSlow(31 * MiB))
  return Buffer.allocUnsafe(length)
}

/** A copy for output, which {@link allocate} counts. */
export function copyOf(bytes: Uint8Array): Buffer {
  const copy = allocate(bytes.length)
  copy.set(bytes)
  return copy
}
