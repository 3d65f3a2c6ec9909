// Writing to an open file, with or without holes.
import type { FileHandle } from 'node:fs/promises'
import { KiB } from '../limits.js'
import { release } from '../parallel/buffers.js'
import { lengthOf } from './bytes.js'

const BLOCK_SIZE = 4 * KiB
const ZERO_BLOCK = Buffer.alloc(BLOCK_SIZE)

const zeros = (length: number) => (length === BLOCK_SIZE ? ZERO_BLOCK : ZERO_BLOCK.subarray(0, length))

/**
 * The ranges of `bytes` that must be written at `position` in a new file. The rest is zeros, up to the bounds of the
 * file's blocks or of `bytes`, and may stay a hole.
 */
export function filledRanges(bytes: Uint8Array, position: number): (readonly [start: number, end: number])[] {
  const ranges: [number, number][] = []
  for (let start = 0, end; start < bytes.length; start = end) {
    end = Math.min(start + BLOCK_SIZE - ((position + start) % BLOCK_SIZE), bytes.length)
    // Deno checks the offsets of `compare` against the wrong buffer, so none are given.
    if (bytes[start] === 0 && zeros(end - start).equals(bytes.subarray(start, end))) continue
    const last = ranges.at(-1)
    if (last?.[1] === start) last[1] = end
    else ranges.push([start, end])
  }
  return ranges
}

/** One `write` may take only a part. `position` is null for a pipe, or to go on where the last write ended. */
export async function writeFully(file: FileHandle, bytes: Uint8Array, position: number | null): Promise<void> {
  for (let done = 0; done < bytes.length;) {
    const at = position === null ? null : position + done
    done += (await file.write(bytes, done, bytes.length - done, at)).bytesWritten
  }
}

async function writeRun(file: FileHandle, parts: Uint8Array[], position?: number): Promise<void> {
  const { bytesWritten } = await file.writev(parts, position)
  if (bytesWritten === lengthOf(parts)) return
  await writeFully(
    file,
    Buffer.concat(parts).subarray(bytesWritten),
    position === undefined ? null : position + bytesWritten,
  )
}

/** Writes each run of bytes between two holes with one call. */
async function writeSparsely(file: FileHandle, parts: Uint8Array[], position: number): Promise<void> {
  const runs: { start: number; end: number; parts: Uint8Array[] }[] = []
  for (const part of parts) {
    for (const [start, end] of filledRanges(part, position)) {
      let run = runs.at(-1)
      if (run?.end !== position + start) runs.push((run = { start: position + start, end: 0, parts: [] }))
      run.parts.push(part.subarray(start, end))
      run.end = position + end
    }
    position += part.length
  }
  for (const run of runs) await writeRun(file, run.parts, run.start)
}

/** Writes and releases `parts`. With `sparseFrom`, they go at that position, and blocks of zeros are skipped. */
export async function writeParts(file: FileHandle, parts: Uint8Array[], sparseFrom?: number): Promise<void> {
  await (sparseFrom === undefined ? writeRun(file, parts) : writeSparsely(file, parts, sparseFrom))
  parts.forEach(release)
}
