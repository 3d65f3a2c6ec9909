import type { KernelInstance } from './kernel.js'

/** See lib/kernels/checksum/buffer.ts. */
export interface ChecksumExports {
  bufferStart(): number
  bufferCapacity(): number
}

/** Copies `bytes` into a checksum kernel a bufferful at a time, and calls `update` with the length of each. */
export function feedChecksum(
  { exports, memory }: KernelInstance<ChecksumExports>,
  bytes: Uint8Array,
  update: (length: number) => void,
): void {
  const start = exports.bufferStart()
  const capacity = exports.bufferCapacity()
  for (let offset = 0; offset < bytes.length; offset += capacity) {
    const part = bytes.length <= capacity ? bytes : bytes.subarray(offset, offset + capacity)
    memory.set(part, start)
    update(part.length)
  }
}
