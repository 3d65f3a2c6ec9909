import fs from 'node:fs/promises'
import { MiB } from '../limits.js'
import { allocate, shorten } from '../parallel/buffers.js'

const CHUNK_SIZE = 1 * MiB

/**
 * The bytes of a regular file, read off the event loop and one chunk ahead. `size` is what `stat` gave. With `isLimit`
 * no more than that is read, and otherwise the file may turn out longer, as those in /proc do.
 */
export async function* fileChunks(
  location: string | Buffer,
  { size, isLimit = false, flags }: { size: number; isLimit?: boolean; flags?: number },
): AsyncIterable<Buffer> {
  const file = await fs.open(location, flags)
  let position = 0
  async function read(): Promise<Buffer> {
    const chunk = allocate(Math.min(isLimit ? size - position : Infinity, CHUNK_SIZE))
    return chunk.length === 0 ? chunk : shorten(chunk, (await file.read(chunk, 0, chunk.length, null)).bytesRead)
  }
  let ahead: Promise<Buffer> | undefined
  try {
    for (let chunk; (chunk = await (ahead ?? read())).length > 0;) {
      position += chunk.length
      const isFull = chunk.length === CHUNK_SIZE
      ahead = isFull ? read() : undefined
      ahead?.catch(() => {})
      yield chunk
      if (!isFull && position === size) return
    }
  } finally {
    await ahead?.catch(() => {})
    await file.close()
  }
}
