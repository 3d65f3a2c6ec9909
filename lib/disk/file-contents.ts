import { createHash } from 'node:crypto'
import fs from 'node:fs'
import { MiB } from '../limits.js'

/** Should a file turn into a link or a fifo after it was examined, opening it neither follows nor waits. */
const OPEN_FLAGS = fs.constants.O_RDONLY | fs.constants.O_NOFOLLOW | fs.constants.O_NONBLOCK

export const isSmall = (size: number): boolean => size < 1 * MiB

/**
 * A small file's bytes, with one more than `size` if it has grown. One awaited call after another would take several
 * times as long as these do.
 */
export function readSmallFile(location: string | Buffer, size: number): Buffer {
  const descriptor = fs.openSync(location, OPEN_FLAGS)
  try {
    const bytes = Buffer.allocUnsafe(size + 1)
    let length = 0
    for (let count = -1; count !== 0 && (length < size || count < 0); length += count) {
      count = fs.readSync(descriptor, bytes, length, bytes.length - length, null)
    }
    return bytes.subarray(0, length)
  } finally {
    fs.closeSync(descriptor)
  }
}

/** A file's bytes in pieces, with one more than `size` if it has grown. The file is closed when this ends. */
export async function* contentsOf(location: string | Buffer, size: number): AsyncGenerator<Buffer, void> {
  if (isSmall(size)) return void (yield readSmallFile(location, size))
  const { ReadAhead } = await import('./read-ahead.js')
  const file = new ReadAhead(location, OPEN_FLAGS, size + 1)
  const closed = new Promise<void>(resolve => file.on('close', resolve))
  try {
    yield* file as AsyncIterable<Buffer>
  } finally {
    file.destroy()
    await closed
  }
}

/** Equal only for equal contents. */
export async function fingerprint(contents: AsyncIterable<Buffer>): Promise<string> {
  const hash = createHash('sha256')
  for await (const bytes of contents) hash.update(bytes)
  return hash.digest('base64')
}
