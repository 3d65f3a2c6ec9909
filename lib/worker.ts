// The entry of every worker thread.
import { parentPort } from 'node:worker_threads'
import { decompressBlock, salvageBlock } from './compression/decode-tasks.js'
import { compressBlock, compressPiece } from './compression/encode-tasks.js'
import { examineFiles, hashFile, readFiles } from './disk/read-tasks.js'
import { writeFiles } from './disk/write-task.js'
import { decodeChunk } from './dmg/chunk-task.js'
import { openSegment, sealSegment } from './encryption/segment-tasks.js'
import { answer, type Request } from './parallel/task.js'

/** Every task that the pool may be asked for. */
const tasks = [
  ...[compressBlock, decompressBlock, salvageBlock, compressPiece, sealSegment, openSegment, decodeChunk],
  ...[examineFiles, readFiles, hashFile, writeFiles],
]

parentPort?.on('message', (request: Request) => {
  const reply = answer(tasks, request)
  parentPort?.postMessage(reply, reply.buffers as ArrayBuffer[])
})
parentPort?.postMessage('up')
