// How a format becomes a stream.
import type * as node from 'node:stream'
import { ByteQueue } from './byte-queue.js'
import type { StageContext, StreamOptions } from './context.js'
import type { Inbox } from './inbox.js'
import stageClass from './load-stage.cjs'
import type { Side, Work } from './stage-stream.js'
import { run, type Steps } from './steps.js'

/** What a stream is piped to. For streams other than ours, only a private field has that. */
export function destinationsOf(stream: object): Iterable<object> {
  if (stream instanceof stageClass()) return stream.destinations
  return (stream as { _readableState?: { pipes?: object[] } })._readableState?.pipes ?? []
}

/** Marks a stage that decodes or extracts. */
export function salvaging(stream: node.Duplex): node.Duplex {
  return Object.assign(stream, { salvages: true })
}

/** A Duplex that takes bytes. With an output of `'closed'` it is a Writable. */
export function fromBytes(output: Side, options: StreamOptions, work: Work<ByteQueue>): node.Duplex {
  return fromBatches(output, options, (batches, context) => work(new ByteQueue(batches), context))
}

/** The same, for work that needs the chunks as they were written. */
export function fromBatches(
  output: Side,
  options: StreamOptions,
  work: Work<AsyncIterable<Uint8Array[]>>,
): node.Duplex {
  async function* batches(inbox: Inbox) {
    for (let batch; (batch = await run(inbox.take()));) yield batch as Uint8Array[]
  }
  return new (stageClass())('bytes', output, options, (inbox, context) => work(batches(inbox), context))
}

/** A Duplex that takes objects. They come from anywhere, so the work has to check them. */
export function fromObjects(output: Side, options: StreamOptions, work: Work<Steps<void, unknown>>): node.Duplex {
  function* objects(inbox: Inbox): Steps<void, unknown> {
    for (let batch; (batch = yield* inbox.take());) for (const object of batch) yield object
  }
  return new (stageClass())('objects', output, options, (inbox, context) => work(objects(inbox), context))
}

/** A Readable. The work starts at the first read. */
export function fromNothing(
  output: Side,
  options: StreamOptions,
  work: (context: StageContext) => AsyncIterable<unknown> | Steps<unknown, unknown>,
): node.Readable {
  return new (stageClass())('closed', output, options, (_inbox, context) => work(context))
}
