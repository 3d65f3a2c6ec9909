// Reads and hashes single files outside a batch.
import { release } from '../parallel/buffers.js'
import { threadCount } from '../parallel/cores.js'
import { runOnWorker } from '../parallel/pool.js'
import { runHere } from '../parallel/task.js'
import type { ByteString } from '../records/byte-string.js'
import { Digests, type DigestValues } from '../records/digests.js'
import type { StageContext } from '../streams/context.js'
import { fileChunks } from '../streams/file-chunks.js'
import { take, toSteps, wait, close, type Steps } from '../streams/steps.js'
import { hashFile, isSmall, READ_FLAGS } from './read-tasks.js'
import type { Tree } from './tree.js'

/** A worker cannot be interrupted while hashing, so a larger file would delay closing a destroyed stream. */
const MAX_SIZE_FOR_A_WORKER = 256 * 2 ** 20

/** Up to `size` bytes of a file, in pieces. */
export const contentsOf = (tree: Tree, path: ByteString, size: number): Steps<void, Buffer> =>
  toSteps(fileChunks(tree.locate(path), { size, isLimit: true, flags: READ_FLAGS }))

/** The digests of the first `size` bytes of a file, or `undefined` if it is shorter. */
export function* digestsOf(
  tree: Tree,
  { path, size }: { path: ByteString; size: number },
  keys: string[],
  context: StageContext,
): Steps<DigestValues | undefined> {
  const call = { parameters: { location: `${tree.root}/${path}`, size, keys } }
  if (isSmall(size)) return runHere(hashFile, call).digests
  const threads = threadCount(context.threads)
  if (threads > 1 && size <= MAX_SIZE_FOR_A_WORKER) {
    return (yield* wait(runOnWorker(hashFile, call, { chain: context.chain, threads }))).digests
  }
  const digests = new Digests(new Set(keys))
  const contents = contentsOf(tree, path, size)
  try {
    for (let bytes; (bytes = yield* take(contents)); release(bytes)) {
      context.throwIfStopped()
      digests.update(bytes)
    }
  } finally {
    yield* close(contents)
  }
  return digests.size === size ? digests.values() : undefined
}
