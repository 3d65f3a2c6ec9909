import type { PieceEncoder } from '../codecs/codec.js'
import { formatOf } from '../codecs/table.js'
import type { Job, Result, Task } from '../parallel/task.js'
import type { ByteQueue } from '../streams/byte-queue.js'
import { lengthOf } from '../streams/bytes.js'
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

/** Cuts the input as the encoder would cut it itself, but with no copy. */
export async function* pieceJobs(
  input: ByteQueue,
  { size, history }: PieceEncoder,
  compression: Compression,
): AsyncIterable<Job<PieceParameters>> {
  let before: Buffer[] = []
  do {
    const head = await input.readParts(size - history)
    const tail = await input.readParts(history)
    const parts = [...before, ...head, ...tail]
    const historyLength = lengthOf(before)
    yield { parts, parameters: { ...compression, historyLength }, size: lengthOf(parts) - historyLength }
    before = tail
  } while (!(await input.atEnd()))
}
