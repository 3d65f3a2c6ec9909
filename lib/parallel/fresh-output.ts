// Bytes that are handed to a caller can be freed only by the garbage collector. At a gigabyte a second, its defaults and
// those of the allocator are costly. This changes no setting of either: it only allocates.
import { KiB, MiB } from '../limits.js'
import { newArrayBuffer, viewOf } from '../platform.js'
import { free } from './buffers.js'

/** A process that takes less output than this is left alone. */
const MIN_TOTAL_OUTPUT = 4 * MiB
/** Smaller chunks come with enough objects of their own. */
const MIN_CHUNK_SIZE = 16 * KiB
/** V8 handles much larger objects separately. */
const MAX_GARBAGE_SIZE = 64 * KiB
const ARRAY_ELEMENT_SIZE = 8

let totalOutput = 0
/** Holds the latest garbage, so that the compiler cannot leave it out. */
const garbage: unknown[] = []

/**
 * glibc returns free memory to the system once there is twice as much as the largest block that it has ever freed, up to
 * 32 MiB. The collector frees more than that at a time, and faulting the pages in again slows decoding by a fifth. So
 * this frees one such block, which it never touches.
 */
function keepFreedMemory(): void {
  free(viewOf(newArrayBuffer(31 * MiB)))
}

/**
 * V8 starts a minor collection when its heap fills, and buffers lie outside that heap. Decoding makes so few objects that
 * dead chunks pile up until they cause a full collection, about every 30 MB. Garbage in the heap, in proportion to the
 * output, has them freed by minor collections instead, which cost a tenth as much.
 */
function advanceMinorCollection(length: number): void {
  garbage[0] = new Array(Math.floor(Math.min(length, MAX_GARBAGE_SIZE) / ARRAY_ELEMENT_SIZE))
}

/** Call it for each chunk or result that is handed to a caller in new memory. */
export function countFreshOutput(length: number): void {
  if (totalOutput < MIN_TOTAL_OUTPUT) {
    if ((totalOutput += length) >= MIN_TOTAL_OUTPUT) keepFreedMemory()
  } else if (length >= MIN_CHUNK_SIZE) advanceMinorCollection(length)
}
