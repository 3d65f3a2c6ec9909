import type * as node from 'node:stream'
import { setTimeout } from 'node:timers/promises'
import readableStream from 'readable-stream'
import { ArchiveError, invalidArgument, isDamage } from '../errors.js'
import { KiB, MiB } from '../limits.js'
import { detach, isPooled } from '../parallel/buffers.js'
import { countFreshOutput } from '../parallel/fresh-output.js'
import { asBuffer } from './bytes.js'
import { StageContext, type StreamOptions } from './context.js'
import { Inbox, sizeOf } from './inbox.js'
import { destinationsOf } from './stage.js'
import { close, run, toSteps, wait, Wait, type Steps } from './steps.js'

// readable-stream is a copy of Node's streams, so Node's types describe it, and users need no others.
const { Duplex, addAbortSignal } = readableStream as unknown as typeof node

/** What crosses one side of a stage. An output of `'nothing'` ends and closes without a reader. */
export type Side = 'bytes' | 'objects' | 'nothing' | 'closed'

/** A format, written as one linear generator. Its `finally` blocks have run by the time the stream closes. */
export type Work<Input> = (input: Input, context: StageContext) => AsyncIterable<unknown> | Steps<unknown, unknown>

type Callback = (error?: Error | null) => void

const HIGH_WATER_BYTES = 256 * KiB
/** Copies of this size are collected soon and their memory is reused, whereas dozens of full blocks would accumulate. */
const COPY_SIZE = 256 * KiB
const MAX_BATCH_LENGTH = 256
const MAX_BATCH_BYTES = 1 * MiB

const asError = (thrown: unknown) => (thrown || new Error(`A callback threw ${String(thrown)}`)) as Error

/**
 * The one Duplex base: backpressure, abort, teardown and progress, around a generator that knows none of them.
 *
 * While a stage is piped to another stage and nobody else reads it, its output goes straight to the other's inbox, in
 * batches and in pooled buffers. Any other reader gets single chunks, in memory of their own.
 *
 * A stage that meets damage fails only once its readers have had all that came before.
 */
export class Stage extends Duplex {
  /** What this stream is piped to. */
  readonly destinations = new Set<NodeJS.WritableStream>()
  /** It decodes or extracts, so it can recover more once it knows that its input is damaged. */
  salvages = false
  readonly #input: Side
  readonly #output: Side
  readonly #work: Work<Inbox>
  readonly #context: StageContext
  readonly #inbox: Inbox
  #next: Stage | undefined
  #running: Promise<void> | undefined
  /** Damage that the stage before this one has met, and will report itself. */
  #inherited: Error | undefined
  #isFailing = false
  #isWanted = true
  #resume: (() => void) | undefined

  constructor(input: Side, output: Side, options: StreamOptions, work: Work<Inbox>) {
    super({
      writable: input !== 'closed',
      readable: output !== 'closed',
      writableObjectMode: input === 'objects',
      readableObjectMode: output === 'objects',
      writableHighWaterMark: input === 'bytes' ? HIGH_WATER_BYTES : undefined,
      readableHighWaterMark: output === 'bytes' ? HIGH_WATER_BYTES : undefined,
    } as node.DuplexOptions)
    this.#input = input
    this.#output = output
    this.#work = work
    this.#context = new StageContext(options)
    this.#inbox = new Inbox(this.#context)
    const { signal } = options
    // A newer `pipeline` refuses a stream that is destroyed already, and leaves its error unhandled.
    if (signal?.aborted) queueMicrotask(() => addAbortSignal(signal, this))
    else if (signal) addAbortSignal(signal, this)
  }

  /** Records the destination, which no public property exposes. */
  override pipe<Destination extends NodeJS.WritableStream>(destination: Destination, options?: { end?: boolean }) {
    const next = destination instanceof Stage ? destination : undefined
    // Left alone, a record written to a byte stream throws from inside `pipe`, where nobody can catch it.
    if (next && next.#input === 'bytes' && this.#output === 'objects') {
      next.destroy(invalidArgument('This stream takes bytes but was given records: put createEncodeStream() before it'))
      return destination
    }
    const forget = (source: unknown) => {
      if (source !== this) return
      destination.removeListener('unpipe', forget)
      this.destinations.delete(destination)
      if (this.#next === next) this.#next = undefined
    }
    destination.on('unpipe', forget)
    this.destinations.add(destination)
    if (next) {
      this.#next = next
      next.#context.follow(this.#context)
    }
    return super.pipe(destination, options)
  }

  /** Detects a read that returns nothing, for which there is no event. */
  override read(size?: number): unknown {
    const chunk: unknown = super.read(size)
    if (this.#isFailing && chunk === null && size !== 0) this.#resume?.()
    return chunk
  }

  override _writev(chunks: { chunk: unknown }[], taken: Callback): void {
    this.#accept(
      chunks.map(({ chunk }) => chunk),
      taken,
    )
  }

  override _final(finished: Callback): void {
    if (this.#inherited) return finished(this.#inherited)
    this.#inbox.end()
    void this.#start().then(() => this.destroyed || finished())
  }

  override _read(): void {
    this.#isWanted = true
    if (!this.#isFailing) this.#resume?.()
    void this.#start()
  }

  override _destroy(error: Error | null, closed: Callback): void {
    const reason = error ?? new ArchiveError('AAR_CANCELLED', 'The stream was destroyed')
    this.#context.stop(reason)
    this.#resume?.()
    if (!error) this.prependOnceListener('close', () => this.#resetEndedFlags())
    void Promise.resolve(this.#running).then(() => {
      closed(error)
      // After `close`, or a write that fails would turn a plain `destroy()` into an error of the stream.
      process.nextTick(() => this.#inbox.refuseAll(reason))
    })
  }

  /**
   * `pipeline` misjudges a stream that closes with no error once a side has been ended. It would wait for ever for output
   * that is still unread, and would take input that has only been handed over for a finished file. The one public way to
   * tell it is an error event, which a plain `destroy()` must not cause.
   */
  #resetEndedFlags(): void {
    const states = this as unknown as Record<'_readableState' | '_writableState', { ended: boolean }>
    if (this.#output !== 'closed' && !this.readableEnded) states._readableState.ended = false
    if (this.#input !== 'closed' && !this.writableFinished) states._writableState.ended = false
  }

  #accept(chunks: unknown[], taken: Callback): void {
    if (this.#inherited) return void this.destroy(this.#inherited)
    this.#inbox.put(chunks, taken)
    void this.#start()
  }

  #start(): Promise<void> {
    // The microtask lets `#running` be set before the work can call back into the stream.
    return (this.#running ??= Promise.resolve().then(() => run(this.#run())))
  }

  *#run(): Steps {
    if (this.destroyed) return
    try {
      const work = this.#work(this.#inbox, this.#context)
      yield* this.#passOn(Symbol.asyncIterator in work ? toSteps(work) : work)
      // Input that the work chose not to read is discarded, so that the writer can finish.
      if (this.#input !== 'closed') while (yield* this.#inbox.take());
      this.#context.throwIfStopped()
      this.#context.reportProgress()
      if (this.#output !== 'closed') this.push(null)
      if (this.#output === 'nothing') this.resume()
    } catch (error) {
      if (isDamage(error)) yield* wait(this.#context.untilStopped(this.#flush(error)).catch(() => {}))
      if (!this.#inherited || error !== this.#inherited) this.destroy(asError(error))
    }
  }

  /** Waits until the readers have used all output. With no reader there is nobody to wait for. */
  async #flush(damage: Error): Promise<void> {
    if (this.destroyed || this.#output === 'closed' || this.readableFlowing === null) return
    // A loop over the stream has used its last chunk only when it comes back for more.
    if (this.readableLength > 0 || this.listenerCount('readable') > 0) {
      this.#isFailing = true
      await new Promise<void>(resume => ((this.#resume = resume), this.emit('readable')))
    }
    // The set grows, along other people's streams, up to the next stages of ours.
    const readers = new Set<object>(this.destinations)
    for (const reader of readers as Set<node.Duplex>) {
      const isPiped = [...destinationsOf(reader)].length > 0 && !(reader instanceof Stage)
      const holdsMore = () =>
        (reader.writableLength > 0 && !reader.writableCorked) || (isPiped && reader.readableLength > 0)
      while (holdsMore() && !reader.destroyed && !this.destroyed) await setTimeout(1)
      if (this.destroyed) return
      if (reader instanceof Stage) await reader.#drainInput(damage)
      else for (const next of destinationsOf(reader)) readers.add(next)
    }
  }

  #drainInput(damage: Error): Promise<void> {
    if (!this.salvages) return Promise.race([this.#start(), this.#inbox.starved()])
    this.#inbox.end((this.#inherited = damage))
    return this.#start()
  }

  /** Sends the output of `steps` whenever a batch is full, and before each wait. */
  *#passOn(steps: Steps<unknown, unknown>): Steps {
    const batch: unknown[] = []
    try {
      for (let step, size = 0; !(step = steps.next()).done;) {
        if (step.value instanceof Wait) {
          if (batch.length > 0) yield* this.#send(batch.splice(0))
          size = 0
          yield step.value
          continue
        }
        size += sizeOf(step.value)
        if (batch.push(step.value) < MAX_BATCH_LENGTH && size < MAX_BATCH_BYTES && this.#next) continue
        yield* this.#send(batch.splice(0))
        size = 0
        yield* this.#context.pause()
      }
    } finally {
      if (batch.length > 0) yield* this.#send(batch)
      yield* close(steps)
    }
  }

  /** The stage that is this one's only reader, if nothing waits in the buffers between the two. */
  #soleReader(): Stage | undefined {
    const next = this.#next
    const isOnlyPiped = this.readableFlowing && this.listenerCount('data') === 1 && this.readableLength === 0
    return isOnlyPiped && next?.writable && next.writableLength === 0 && !next.writableCorked ? next : undefined
  }

  /** A failure here destroys the stream and is not thrown, since the work may be in the middle of a wait. */
  *#send(batch: unknown[]): Steps {
    try {
      const next = this.#soleReader()
      if (this.destroyed) return
      if (next) {
        this.#context.countOutput(batch.reduce((sum: number, chunk) => sum + sizeOf(chunk), 0))
        return yield* wait(this.#context.untilStopped(new Promise(taken => next.#accept(batch, taken))).then(() => {}))
      }
      for (const chunk of batch) {
        if (this.#output !== 'bytes') yield* this.#push(chunk)
        else if (!isPooled(chunk as Uint8Array)) yield* this.#push(asBuffer(chunk as Uint8Array))
        else {
          const bytes = asBuffer(chunk as Uint8Array)
          for (let start = 0, { length } = bytes; start < length; start += COPY_SIZE) {
            yield* this.#push(bytes.subarray(start, start + COPY_SIZE))
          }
        }
      }
    } catch (error) {
      this.destroy(asError(error))
    }
  }

  *#push(chunk: unknown): Steps {
    const size = sizeOf(chunk)
    if (size === 0 && this.#output === 'bytes') return
    if (!this.#isWanted && !this.destroyed) yield* wait(new Promise<void>(resume => (this.#resume = resume)))
    if (this.destroyed) return
    this.#context.countOutput(size)
    countFreshOutput(size)
    // `push` may call `_read` before it returns, so the flag is lowered first.
    this.#isWanted = false
    if (this.push(forCaller(chunk))) this.#isWanted = true
  }
}

function forCaller(chunk: unknown): unknown {
  if (chunk instanceof Uint8Array) return detach(chunk)
  const { bytes } = chunk as { bytes?: unknown }
  return bytes instanceof Uint8Array && isPooled(bytes) ? { ...(chunk as object), bytes: detach(bytes) } : chunk
}
