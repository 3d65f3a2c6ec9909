import fs from 'node:fs/promises'
import { MiB } from '../limits.js'
import { allocate, shorten } from '../parallel/buffers.js'

const CHUNK_SIZE = 1 * MiB

/** The bytes of a regular file, up to `maxLength`, read off the event loop and one chunk ahead. */
export async function* fileChunks(
  location: string | Buffer,
  flags?: number,
  maxLength = Infinity,
): AsyncIterable<Buffer> {
  const file = await fs.open(location, flags)
  async function read(length: number): Promise<Buffer> {
    const chunk = allocate(Math.min(length, CHUNK_SIZE))
    return length === 0 ? chunk : shorten(chunk, (await file.read(chunk, 0, chunk.length, null)).bytesRead)
  }
  let ahead: Promise<Buffer> | undefined
  try {
    for (let chunk; (chunk = await (ahead ?? read(maxLength))).length > 0;) {
      maxLength -= chunk.length
      ahead = chunk.length === CHUNK_SIZE ? read(maxLength) : undefined
      ahead?.catch(() => {})
      yield chunk
    }
  } finally {
    await ahead?.catch(() => {})
    await file.close()
  }
}
