// The entry of every worker thread.
import { move, transferableSymbol, valueSymbol } from 'piscina'
import { compressBlock, decompressBlock } from './compression/block-tasks.js'
import { compressPiece } from './compression/piece-task.js'
import { decodeChunk } from './dmg/chunk-task.js'
import { openSegment, sealSegment } from './encryption/segment-tasks.js'
import { answer, movablesOf, type Request } from './parallel/messages.js'

/** Every task that the pool may be asked for. */
const tasks = [compressBlock, decompressBlock, compressPiece, sealSegment, openSegment, decodeChunk]

/** A call with no request only asks whether the worker is up. */
export default function serve(request?: Request): unknown {
  if (!request) return undefined
  const reply = answer(tasks, request)
  return move({ [valueSymbol]: reply, [transferableSymbol]: movablesOf(reply) })
}
