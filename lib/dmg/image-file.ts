import { MiB } from '../limits.js'
import type { StageContext } from '../streams/context.js'
import type { RangeReader } from '../streams/random-access.js'
import { run } from '../streams/steps.js'
import type { Extent } from './trailer.js'

/** Data that can be streamed is read in pieces of this size. */
export const PIECE_SIZE = 1 * MiB

/** An image's bytes. Pending reads reject when the stream stops, even if the source never responds. */
export class ImageFile {
  readonly #reader: RangeReader
  readonly #context: StageContext

  constructor(reader: RangeReader, context: StageContext) {
    this.#reader = reader
    this.#context = context
  }

  get size(): number {
    return this.#reader.size
  }

  async read({ offset, length }: Extent): Promise<Buffer> {
    await run(this.#context.pause())
    return this.#context.untilStopped(this.#reader.read(offset, length))
  }

  async *readInPieces(extent: Extent): AsyncIterable<Buffer> {
    for (const piece of piecesOf(extent)) yield await this.read(piece)
  }
}

export function* piecesOf({ offset, length }: Extent): Iterable<Extent> {
  for (let done = 0; done < length; done += PIECE_SIZE) {
    yield { offset: offset + done, length: Math.min(length - done, PIECE_SIZE) }
  }
}
