import { KiB, MiB } from '../limits.js'

/** Smaller buffers are not worth the call, and may be slices of Node's shared pool. */
const LEAST_SIZE = 16 * KiB

let nowhere: InstanceType<typeof MessageChannel>['port1'] | undefined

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

let keepsPages = false

/**
 * glibc returns free memory to the system once there is twice as much as the largest block that it has ever freed, up to
 * 32 MiB. After this block, which is never touched, freed buffers are reused without being faulted in again.
 */
export function keepFreedPages(): void {
  if (!keepsPages) release(Buffer.allocUnsafeSlow(31 * MiB))
  keepsPages = true
}

/** `Buffer.from` would fill a large copy with zeros first. */
export function copyOf(bytes: Uint8Array): Buffer {
  const copy = Buffer.allocUnsafe(bytes.length)
  copy.set(bytes)
  return copy
}
