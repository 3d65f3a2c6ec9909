import fs, { type FileHandle } from 'node:fs/promises'
import { checkInteger, describeType, invalidArgument, truncated } from '../errors.js'
import { MiB } from '../limits.js'
import { asBuffer, isBytes, joinParts, toBuffer, type Bytes } from './bytes.js'
import { pathOf, type Path } from './paths.js'
import { isBlob, isStream } from './web-inputs.js'

/** Bytes that can be read at any offset, such as an object behind HTTP ranges. */
export interface RandomAccessSource {
  /** The length in bytes. */
  readonly size: number
  /** Returns `length` bytes from `offset`. It is never asked for bytes past `size`, and may be called concurrently. */
  read(offset: number, length: number): Uint8Array | Promise<Uint8Array>
}

/** A path, bytes in memory, a `Blob` or `File`, or any {@link RandomAccessSource}. */
export type Source = Path | Bytes | Blob | RandomAccessSource

/** Decoded bytes to read at any offset. It is a {@link RandomAccessSource} itself, so readers stack. */
export interface RangeReader<Result extends Buffer = Buffer> extends RandomAccessSource {
  /** Returns `length` bytes from `offset`. A range that runs past the end is clamped. */
  read(offset: number, length: number): Promise<Result>
  /** Closes the file, if the reader opened one. */
  close(): Promise<void>
}

/** A reader that is given to the caller. It decodes into memory of its own, which is never shared between threads. */
export type DecodingReader = RangeReader<Buffer<ArrayBuffer>>

const PIECE_SIZE = 1 * MiB

/** Checks a caller's range, and returns where it ends within `size` bytes. */
export function rangeEnd(offset: number, length: number, size: number): number {
  return Math.min(checkInteger('offset', offset) + checkInteger('length', length), size)
}

/** Exactly `length` bytes. `what` names them in the error for truncated input. */
export async function readExactly(reader: RangeReader, offset: number, length: number, what: string): Promise<Buffer> {
  if (offset + length > reader.size) throw truncated(what, { offset: reader.size })
  return reader.read(offset, length)
}

/** The bytes from `start` to `end`, in pieces. */
export async function* rangeOf(reader: RangeReader, start: number, end: number): AsyncGenerator<Buffer, void> {
  for (let offset = start; offset < end; offset += PIECE_SIZE) {
    yield reader.read(offset, Math.min(PIECE_SIZE, end - offset))
  }
}

export async function openSource(source: Source): Promise<RangeReader> {
  const path = pathOf(source)
  if (path !== undefined) return openFile(path)
  if (isBytes(source)) {
    const bytes = toBuffer('source', source)
    return readerOver({ size: bytes.length, read: (offset, length) => bytes.subarray(offset, offset + length) })
  }
  if (isBlob(source)) {
    const read = async (offset: number, length: number) =>
      Buffer.from(await source.slice(offset, offset + length).arrayBuffer())
    return readerOver({ size: source.size, read })
  }
  const ranged = source as RandomAccessSource | undefined
  if (typeof ranged?.read === 'function' && (!isStream(source) || 'size' in source)) return readerOver(ranged)
  if (isStream(source)) throw invalidArgument('A stream cannot be read at an offset: pass a path, bytes or a Blob')
  if (source instanceof Promise) throw invalidArgument('The input is a promise: await it')
  const found = describeType(source)
  throw invalidArgument(`The input must be a path, bytes, a Blob or { size, read(offset, length) }, not ${found}`)
}

async function openFile(path: string): Promise<RangeReader> {
  const file = await fs.open(path)
  try {
    return await readerOverFile(file, path)
  } catch (error) {
    await file.close()
    throw error
  }
}

/** Closing the reader closes `file`. */
export async function readerOverFile(file: FileHandle, path: string): Promise<RangeReader> {
  const stats = await file.stat()
  if (!stats.isFile()) throw invalidArgument(`${path} is not a regular file, so it cannot be read at an offset`)
  const read = async (offset: number, length: number) => {
    const bytes = Buffer.allocUnsafe(Math.min(length, 1 << 30))
    return bytes.subarray(0, (await file.read(bytes, 0, bytes.length, offset)).bytesRead)
  }
  return readerOver({ size: stats.size, read }, () => file.close())
}

/** Checks what a source returns, and reads again after a short read. */
function readerOver(source: RandomAccessSource, close = async () => {}): RangeReader {
  const size = checkInteger('The size of a source', source.size)
  return {
    size,
    close,
    async read(offset, length) {
      const parts: Buffer[] = []
      for (const end = rangeEnd(offset, length, size); offset < end;) {
        const part = await source.read(offset, end - offset)
        if (!(part instanceof Uint8Array) || part.length > end - offset) {
          const found = part instanceof Uint8Array ? `${part.length}: does it ignore the range?` : describeType(part)
          throw invalidArgument(`A source was asked for ${end - offset} bytes and gave ${found}`)
        }
        if (part.length === 0) throw truncated(`a source that claims ${size} bytes`, { offset })
        parts.push(asBuffer(part))
        offset += part.length
      }
      return joinParts(parts)
    },
  }
}
