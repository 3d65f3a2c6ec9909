import type * as node from 'node:stream'
import readableStream from 'readable-stream'
import { ArchiveError, invalidArgument } from '../errors.js'
import { KiB } from '../limits.js'
import { ByteQueue } from './byte-queue.js'
import { asBuffer } from './bytes.js'
import { StageContext, type StreamOptions } from './context.js'
import { Inbox } from './inbox.js'
import { pace } from './pace.js'

// readable-stream is a copy of Node's streams, so Node's types describe it, and users need no others.
const { Duplex, addAbortSignal } = readableStream as unknown as typeof node

/** What crosses one side of a stage. An output of `'nothing'` ends and closes without a reader. */
type Side = 'bytes' | 'objects' | 'nothing' | 'closed'

/** A format, written as one linear generator. Its `finally` blocks have run by the time the stream closes. */
type Work<Input, Output> = (input: Input, context: StageContext) => AsyncIterable<Output>

type Callback = (error?: Error | null) => void

const HIGH_WATER_BYTES = 256 * KiB

/** The one Duplex base: backpressure, abort, teardown and progress, around a generator that knows none of them. */
class Stage extends Duplex {
  readonly #input: Side
  readonly #output: Side
  readonly #work: Work<Inbox, unknown>
  readonly #context: StageContext
  readonly #inbox = new Inbox(chunk => this.#context.countInput(sizeOf(chunk)))
  #running: Promise<void> | undefined
  #isWanted = true
  #onWanted: (() => void) | undefined

  constructor(input: Side, output: Side, options: StreamOptions, work: Work<Inbox, unknown>) {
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
    if (input === 'bytes') this.on('pipe', source => this.#refuseRecords(source))
    const { signal } = options
    // A newer `pipeline` refuses a stream that is destroyed already, and leaves its error unheard.
    if (signal?.aborted) queueMicrotask(() => addAbortSignal(signal, this))
    else if (signal) addAbortSignal(signal, this)
  }

  override _write(chunk: unknown, _encoding: string, taken: Callback): void {
    this.#inbox.put(chunk, taken)
    void this.#start()
  }

  override _final(finished: Callback): void {
    this.#inbox.end()
    void this.#start().then(() => this.destroyed || finished())
  }

  override _read(): void {
    this.#isWanted = true
    this.#onWanted?.()
    void this.#start()
  }

  override _destroy(error: Error | null, closed: Callback): void {
    const reason = error ?? new ArchiveError('AAR_CANCELLED', 'The stream was destroyed')
    this.#context.stop(reason)
    this.#inbox.fail(reason)
    this.#onWanted?.()
    if (!error) this.prependOnceListener('close', () => this.#takeBackEnds())
    void Promise.resolve(this.#running).then(() => {
      closed(error)
      // After `close`, or a write that fails would turn a plain `destroy()` into an error of the stream.
      process.nextTick(() => this.#inbox.returnToSender())
    })
  }

  /**
   * `pipeline` misjudges a stream that closes with no error once a side has been ended. It would wait for ever for output
   * that is still unread, and would take input that has only been handed over for a finished file.
   */
  #takeBackEnds(): void {
    const states = this as unknown as Record<'_readableState' | '_writableState', { ended: boolean }>
    if (this.#output !== 'closed' && !this.readableEnded) states._readableState.ended = false
    if (this.#input !== 'closed' && !this.writableFinished) states._writableState.ended = false
  }

  #start(): Promise<void> {
    // The microtask lets `#running` be set before the work can call back into the stream.
    return (this.#running ??= Promise.resolve().then(() => this.#run()))
  }

  async #run(): Promise<void> {
    if (this.destroyed) return
    try {
      for await (const chunk of this.#work(this.#inbox, this.#context)) {
        if (!this.#isWanted && !this.destroyed) await new Promise<void>(wake => (this.#onWanted = wake))
        if (this.destroyed) return
        this.#send(chunk)
        const turn = pace()
        if (turn) await turn
      }
      if (this.#input !== 'closed') await this.#inbox.drain()
      this.#context.reportProgress()
      if (this.#output !== 'closed') this.push(null)
      if (this.#output === 'nothing') this.resume()
    } catch (error) {
      this.destroy((error || new Error(`A callback threw ${String(error)}`)) as Error)
    }
  }

  #send(chunk: unknown): void {
    const size = sizeOf(chunk)
    if (size === 0 && this.#output === 'bytes') return
    this.#context.countOutput(size)
    // `push` may call `_read` before it returns, so the flag is lowered first.
    this.#isWanted = false
    if (this.push(this.#output === 'bytes' ? asBuffer(chunk as Uint8Array) : chunk)) this.#isWanted = true
  }

  /** Left alone, a record written to a byte stream throws from inside `pipe`, where nobody can catch it. */
  #refuseRecords(source: node.Readable): void {
    if (!(source instanceof Stage) || source.#output !== 'objects') return
    source.unpipe(this)
    this.destroy(invalidArgument('This stream takes bytes but was given records: put createEncodeStream() before it'))
  }
}

/** The payload in a chunk of bytes or in a record. */
function sizeOf(chunk: unknown): number {
  const bytes = chunk instanceof Uint8Array ? chunk : (chunk as { bytes?: unknown } | undefined)?.bytes
  return bytes instanceof Uint8Array ? bytes.length : 0
}

/** A Duplex that takes bytes. With an output of `'closed'` it is a Writable. */
export function fromBytes<Output>(output: Side, options: StreamOptions, work: Work<ByteQueue, Output>): node.Duplex {
  const queueOf = (inbox: Inbox) => new ByteQueue(inbox as AsyncIterable<Uint8Array>)
  return new Stage('bytes', output, options, (inbox, context) => work(queueOf(inbox), context))
}

/** A Duplex that takes objects. They come from anywhere, so the work has to check them. */
export function fromObjects<Output>(
  output: Side,
  options: StreamOptions,
  work: Work<AsyncIterable<unknown>, Output>,
): node.Duplex {
  return new Stage('objects', output, options, work)
}

/** A Readable. The work starts at the first read. */
export function fromNothing<Output>(
  output: Side,
  options: StreamOptions,
  work: (context: StageContext) => AsyncIterable<Output>,
): node.Readable {
  return new Stage('closed', output, options, (_inbox, context) => work(context))
}
