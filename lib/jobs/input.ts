import fs from 'node:fs'
import type { Readable } from 'node:stream'
import { setTimeout } from 'node:timers/promises'
import { peekSignature } from '../compression/signatures.js'
import { refuseSparseBundle } from '../dmg/trailer.js'
import { codeOf, isADirectory } from '../errors.js'
import { KiB } from '../limits.js'
import { ByteQueue } from '../streams/byte-queue.js'
import { toBuffer } from '../streams/bytes.js'
import type { StageContext } from '../streams/context.js'
import { fileChunks } from '../streams/file-chunks.js'
import type { Original } from '../streams/output-file.js'
import { pathOf } from '../streams/paths.js'
import { openSource, rangeOf, type RangeReader, type Source } from '../streams/random-access.js'
import { versionAt } from '../streams/same-file.js'
import { discardStream, isStream, iteratorOf, openStream, type ByteStream } from '../streams/web-inputs.js'
import type { Job } from './job.js'

/** What a job reads: a path, bytes, a `Blob`, a random-access source, a stream, or a `Response`. */
export type Input = Source | ByteStream

/** The bytes of an input, or those inside one of its layers. Nothing is read until it is asked for. */
export interface Content {
  /** The bytes in order, for one pass. */
  bytes: ByteQueue
  /** Random access to the same bytes, if possible. Every call returns the same reader. */
  ranges?: () => Promise<RangeReader>
  /** Stopping it ends every wait for the input. */
  context: StageContext
}

export function once<Value>(make: () => Value): () => Value {
  let made: Value | undefined
  return () => (made ??= make())
}

/** For each job, the functions that close the files that it reads. */
const closers = new WeakMap<Job, (() => Promise<unknown>)[]>()

function noteOpenFile(job: Job, close: () => Promise<unknown>): void {
  closers.set(job, [...(closers.get(job) ?? []), close])
}

/** The file at `path` as it is now, for a job that reads and then replaces it. Its inputs are closed before that. */
export function originalAt(job: Job, path: string): Original {
  async function close(): Promise<void> {
    for (const closeFile of closers.get(job) ?? []) await closeFile()
  }
  return { version: versionAt(path), close }
}

/** The job closes the reader. */
export async function openRanges(job: Job, source: Source): Promise<RangeReader> {
  refuseSparseBundle(pathOf(source))
  const reader = await openSource(source)
  const close = once(() => reader.close())
  job.defer(close)
  noteOpenFile(job, close)
  return reader
}

/** The job closes the queue. */
export function queueOf(job: Job, chunks: AsyncIterable<Uint8Array>): ByteQueue {
  const queue = new ByteQueue(chunks)
  job.defer(() => queue.close())
  return queue
}

/** The caller's stream may stall, so a pending read is abandoned once `context` stops. */
export async function* interruptible(chunks: AsyncIterable<unknown>, context: StageContext): AsyncIterable<Uint8Array> {
  const iterator = iteratorOf(chunks)
  try {
    for (let next; !(next = await context.untilStopped(iterator.next())).done;) {
      yield toBuffer('A chunk of the input', next.value)
    }
  } finally {
    Promise.resolve(iterator.return?.()).catch(() => {})
  }
}

/** The first piece is short, since the format may turn out to be one that is read at offsets. */
async function* piecesOf(reader: RangeReader): AsyncIterable<Buffer> {
  const split = Math.min(reader.size, 64 * KiB)
  yield* rangeOf(reader, 0, split)
  yield* rangeOf(reader, split, reader.size)
}

/** The callback of `close` may come before the descriptor is closed, and the event can be turned off. */
async function closeFileStream(stream: fs.ReadStream): Promise<void> {
  stream.destroy()
  while (!stream.closed) await setTimeout(1)
}

/** `context` counts the bytes that are read in one pass. */
export async function openInput(
  job: Job,
  input: Input,
  context = job.contextFor('bytesIn', 'totalBytes'),
): Promise<Content> {
  async function* counted(chunks: AsyncIterable<Uint8Array>, size?: number) {
    if (size !== undefined) context.expectInput(size)
    for await (const chunk of chunks) {
      context.throwIfStopped()
      context.countInput(chunk.length)
      yield chunk
    }
    context.reportProgress()
  }

  const path = pathOf(input)
  if (path !== undefined) {
    const stats = await fs.promises.stat(path)
    if (stats.isFile()) {
      const bytes = queueOf(job, counted(fileChunks(path, { size: stats.size }), stats.size))
      noteOpenFile(job, () => bytes.close())
      return { bytes, ranges: once(() => openRanges(job, path)), context }
    }
    refuseSparseBundle(path)
    if (stats.isDirectory()) throw isADirectory(path)
    input = fs.createReadStream(path).on('error', () => {})
  }
  if (isStream(input)) {
    const stream = input
    job.defer(() => discardStream(stream))
    if (stream instanceof fs.ReadStream) noteOpenFile(job, () => closeFileStream(stream))
    const { chunks, size } = openStream(stream)
    return { bytes: queueOf(job, counted(interruptible(chunks, context), size)), context }
  }
  const reader = await openRanges(job, input)
  const bytes = queueOf(job, counted(interruptible(piecesOf(reader), context), reader.size))
  return { bytes, ranges: () => Promise.resolve(reader), context }
}

/** An input as a stream, and its first bytes. An input that cannot be read fails here, before anything is written. */
export async function inputStream(
  job: Job,
  input: Input,
): Promise<Pick<Content, 'ranges'> & { stream: Readable; head: Buffer }> {
  const { bytes, ranges, context } = await openInput(job, input)
  const head = await peekSignature(bytes)
  return { stream: job.source('bytes', context, () => bytes.rest()), head, ranges }
}

/** The input of a job that compresses or encrypts any bytes, which is easily taken for one that archives. */
export async function plainInputStream(job: Job, input: Input): Promise<Readable> {
  const { stream } = await inputStream(job, input).catch((error: unknown) => {
    const path = codeOf(error) === 'EISDIR' ? pathOf(input) : undefined
    throw path === undefined ? error : isADirectory(path, ': for a directory, use createArchive')
  })
  return stream
}
