// Writable stages that pass their input to a stream of the caller's, where `pipeline` cannot or must not do that.
import type { Writable } from 'node:stream'
import { detach } from '../parallel/buffers.js'
import type { ByteQueue } from './byte-queue.js'
import type { StageContext } from './context.js'
import { fromBytes } from './stage.js'

export const isWebWritable = (value: unknown): value is WritableStream<Uint8Array> => 'getWriter' in Object(value)

const ignore = () => {}

function sink(work: (input: ByteQueue, context: StageContext) => Promise<void>): Writable {
  // eslint-disable-next-line require-yield -- nothing comes out of a Writable
  return fromBytes('closed', {}, async function* (input, context) {
    await work(input, context)
  })
}

/** With `end`, the stream is closed after the last byte. Its lock is released in any case. */
export function webSink(stream: WritableStream<Uint8Array>, end: boolean): Writable {
  const writer = stream.getWriter()
  const stage = sink(async (input, context) => {
    for await (const bytes of input.rest()) await context.untilStopped(writer.write(detach(bytes)))
    if (end) await context.untilStopped(writer.close())
  })
  writer.closed.catch((error: unknown) => stage.destroy((error ?? new Error('The output was cancelled')) as Error))
  return stage.once('close', () => writer.releaseLock())
}

const closedEarly = () => Object.assign(new Error('Premature close'), { code: 'ERR_STREAM_PREMATURE_CLOSE' })

/** Neither ends nor destroys `stream`, and leaves no listener on it. */
export function sinkLeavingOpen(stream: Writable): Writable {
  // The streams of streamx, and responses that middleware has wrapped, take no callback.
  const callsBack = stream.write.length > 2 && !stream.writableCorked
  let onDrain = ignore
  const write = (bytes: Uint8Array) =>
    new Promise<void>((resolve, reject) => {
      if (callsBack) stream.write(bytes, error => (error ? reject(error) : resolve()))
      else if (stream.write(bytes)) resolve()
      else onDrain = resolve
    })
  const stage = sink(async (input, context) => {
    if (stream.destroyed) throw stream.errored ?? closedEarly()
    for await (const bytes of input.rest()) await context.untilStopped(write(detach(bytes)))
  })
  const listeners = Object.entries({
    drain: () => onDrain(),
    error: (error: Error) => void stage.destroy(error),
    close: () => void stage.destroy(closedEarly()),
  })
  for (const [event, listener] of listeners) stream.on(event, listener)
  return stage.once('close', () => listeners.forEach(([event, listener]) => stream.off(event, listener)))
}
