import { KiB } from '../limits.js'

/** Smaller buffers are not worth the call, and may be slices of Node's shared pool. */
const LEAST_SIZE = 16 * KiB
const CHUNK_SIZE = 256 * KiB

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

/**
 * Hands out copies of a worker's result in small chunks, and then frees it. Those die young and reuse each other's memory,
 * whereas whole results pile up by the dozen, in memory that only that worker can use again.
 */
export function* inChunks(bytes: Uint8Array): Iterable<Uint8Array> {
  if (bytes.length <= CHUNK_SIZE) return void (yield bytes)
  for (let start = 0; start < bytes.length; start += CHUNK_SIZE) {
    yield Buffer.from(bytes.subarray(start, start + CHUNK_SIZE))
  }
  release(bytes)
}
