import type { PieceEncoder } from '../codecs/codec.js'
import { formatOf } from '../codecs/table.js'
import { gather } from '../parallel/staging.js'
import type { Job, Result, Task } from '../parallel/task.js'
import type { ByteQueue } from '../streams/byte-queue.js'
import type { Compression } from './block-tasks.js'

type PieceParameters = Compression & { historyLength: number }

/** Encodes one piece of a bare stream. The input is the piece's history and then the piece. */
export const compressPiece: Task<PieceParameters, Result> = {
  name: 'compressPiece',
  run(window, { algorithm, level, historyLength }) {
    const pieces = formatOf('bare', algorithm).pieces as PieceEncoder
    return { bytes: pieces.encode({ window, historyLength }, level) }
  },
}

/** Cuts the input as the encoder would cut it itself. */
export async function* pieceJobs(
  source: ByteQueue,
  { size, history }: PieceEncoder,
  compression: Compression,
): AsyncIterable<Job<PieceParameters>> {
  let before: Buffer | undefined
  do {
    const historyLength = before?.length ?? 0
    const input = await gather(source, size, { before })
    if (input.length - historyLength === size)
      input.copy((before ??= Buffer.allocUnsafe(history)), 0, input.length - history)
    yield { input, parameters: { ...compression, historyLength }, size: input.length - historyLength }
  } while (!(await source.atEnd()))
}
