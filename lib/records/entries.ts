import type { Readable, Writable } from 'node:stream'
import { outputTooLong } from '../codecs/codec.js'
import type { OutputLengthOptions } from '../compression/buffers.js'
import { maxOutputOf } from '../compression/decode-buffer.js'
import { describeType, invalidArgument, isDamage, unsupported } from '../errors.js'
import { checkLimit, resolveLimits } from '../limits.js'
import { checkOptions } from '../options.js'
import { detach, release } from '../parallel/buffers.js'
import { collect } from '../streams/bytes.js'
import type { StreamOptions } from '../streams/context.js'
import { destinationsOf, fromNothing } from '../streams/stage.js'
import { run, toSteps, type Steps } from '../streams/steps.js'
import { parseACL, parseXAT, withinLimits, type AccessEntry, type ExtendedAttributes } from './attribute-blobs.js'
import { clustersOf } from './clusters.js'
import { Digests, isCheckable } from './digests.js'
import { numberOf, type Header } from './header.js'
import { RecordReader, type ArchiveRecord } from './records.js'

/**
 * One entry, with methods to read it. Its blobs can be read once, in order: the data, then the attributes. Reading a
 * later blob discards the earlier ones, and advancing to the next entry discards them all. Data that does not match the
 * entry's digests fails with `AAR_CORRUPT` before its last chunk. Later entries can still be read.
 */
export interface Entry {
  /** The entry's header. */
  readonly header: Header
  /** The data as a stream. It fails unless it is read to the end before the next entry. */
  readonly body: Readable
  /** All of the data. */
  bytes(options?: OutputLengthOptions): Promise<Buffer<ArrayBuffer>>
  /** All of the data, decoded as UTF-8. */
  text(options?: OutputLengthOptions): Promise<string>
  /** The extended attributes. */
  xattrs(): Promise<ExtendedAttributes>
  /** The access control list. */
  acl(): Promise<AccessEntry[]>
  /** The complete blob with this key, or an empty Buffer if there is none. */
  blob(key: string, options?: OutputLengthOptions): Promise<Buffer<ArrayBuffer>>
}

/** Returns the chunks of a blob. Throws if the blob has already been discarded. */
type Blobs = (key: string) => AsyncIterable<Uint8Array> | Iterable<Uint8Array>

/** The job options that limit reading an entry. */
type EntryBounds = Pick<StreamOptions, 'limits' | 'maxOutputLength'>

/** Throws if a file's data is stored elsewhere, since an empty body would be mistaken for its contents. */
export function checkHasData(header: Header): void {
  if (header.type !== 'file' || header.has('DAT') || (header.size === 0 && clustersOf(header).length === 0)) return
  const message = `The data of ${header.path} is not in its entry: either it is a hard link or deduplicated (use readEntry), or this is a manifest`
  throw unsupported(message, { path: header.path })
}

/** Creates an {@link Entry}. `onBody` is called when `body` is first accessed. */
export function createEntry(
  header: Header,
  blobs: Blobs,
  bounds: EntryBounds = {},
  onBody?: (body: Readable) => void,
): Entry {
  const cache = new Map<string, Promise<Buffer<ArrayBuffer>>>()
  let body: Readable | undefined

  async function readAll(key: string, maxLength: number): Promise<Buffer<ArrayBuffer>> {
    if ((numberOf(header, key, 'blob') ?? 0) > maxLength) throw outputTooLong(maxLength)
    const bytes = cache.get(key) ?? collect(blobs(key))
    cache.set(key, bytes)
    return bytes
  }

  const blob = async (key: string, options: OutputLengthOptions = {}) =>
    readAll(key, maxOutputOf({ ...bounds, ...checkOptions('an entry', options) }))

  async function attributes(key: string): Promise<Buffer> {
    const { path } = header
    const size = numberOf(header, key, 'blob') ?? 0
    const limits = resolveLimits(bounds.limits)
    checkLimit(limits, 'attributeSize', size, `The size of the ${key} blob of ${path}`, { path })
    return withinLimits(await readAll(key, Infinity), limits, path)
  }

  return {
    header,
    get body() {
      if (body) return body
      body = fromNothing('bytes', {}, async function* () {
        yield* blobs('DAT')
      })
      onBody?.(body)
      return body
    },
    blob,
    bytes: options => blob('DAT', options),
    text: async options => (await blob('DAT', options)).toString(),
    xattrs: async () => parseXAT(await attributes('XAT')),
    acl: async () => parseACL(await attributes('ACL')),
  }
}

function discarded({ path }: Header, key: string): Error {
  const advice =
    key === 'DAT'
      ? 'read it once, to its end, before the attributes and the next entry, as in await pipeline(entry.body, output)'
      : 'read it once, in order, and before the next entry'
  return invalidArgument(`The ${key === 'DAT' ? 'data' : `${key} blob`} of ${path} was discarded: ${advice}`, { path })
}

/**
 * Whether the body has a reader but no error listener besides ours. `pipe` does not forward errors, so that reader
 * would hang. `resume` alone does not count as a reader.
 */
const hasReaderWithoutErrorHandler = (body: Readable) =>
  body.listenerCount('error') === 1 && body.listenerCount('data') + body.listenerCount('readable') > 0

/** Serialises access to one {@link RecordReader} between the loop and the readers of an entry. */
class Cursor {
  readonly #reader: RecordReader
  readonly #bounds: EntryBounds
  #lastTask: Promise<unknown> = Promise.resolve()
  #pendingCount = 0
  #entryCount = 0
  /** An error from a body with no error listener. The loop throws it instead. */
  #unhandledError: Error | undefined
  #current: { header: Header; body?: Readable } | undefined
  /** How many bytes of each blob of the current entry have been consumed. */
  #consumed = new Map<string, number>()

  constructor(reader: RecordReader, bounds: EntryBounds) {
    this.#bounds = bounds
    this.#reader = reader
  }

  async nextEntry(): Promise<Entry | undefined> {
    this.#leaveEntry()
    const number = ++this.#entryCount
    const header = await this.#enqueue(() => {
      this.#consumed = new Map()
      return run(this.#reader.nextHeader())
    })
    if (this.#unhandledError) throw this.#unhandledError
    if (!header) return undefined
    const entry: { header: Header; body?: Readable } = (this.#current = { header })
    const onBody = (body: Readable) => (entry.body = body.on('error', error => this.#onBodyError(body, error)))
    return createEntry(header, key => this.#pieces(number, header, key), this.#bounds, onBody)
  }

  /** Throws if the rest of the body is about to be discarded and its reader would not be notified. */
  #leaveEntry(): void {
    const { header, body } = this.#current ?? {}
    this.#current = undefined
    if (!header || !body || body.destroyed || !hasReaderWithoutErrorHandler(body)) return
    if ((this.#consumed.get('DAT') ?? 0) >= (numberOf(header, 'DAT', 'blob') ?? 0)) return
    body.destroy()
    throw discarded(header, 'DAT')
  }

  #onBodyError(body: Readable, error: Error): void {
    if (body.listenerCount('error') > 1) return
    if (isDamage(error)) this.#unhandledError = error
    else if (hasReaderWithoutErrorHandler(body)) {
      // The loop may have ended already, so report the error to the reader.
      const destinations = [...destinationsOf(body)] as Writable[]
      for (const destination of destinations) destination.destroy(error)
      if (destinations.length === 0) throw error
    }
  }

  /** Closes the reader. An iterator waits for its pending read, so `interrupt` aborts one on stalled input. */
  async leave(interrupt: () => void): Promise<void> {
    this.#entryCount++
    this.#current = undefined
    const closed = this.#lastTask.catch(() => {}).then(() => run(this.#reader.close()))
    if (this.#pendingCount === 0) return closed
    closed.catch(() => {})
    interrupt()
  }

  /** Runs `work` after all earlier work. After a failure, every later call fails with the same error. */
  #enqueue<Result>(work: () => Promise<Result>): Promise<Result> {
    this.#pendingCount++
    const task = this.#lastTask.then(work).finally(() => this.#pendingCount--)
    this.#lastTask = task
    return task
  }

  async *#pieces(number: number, header: Header, key: string): AsyncIterable<Uint8Array> {
    if (key === 'DAT') checkHasData(header)
    const size = numberOf(header, key, 'blob') ?? 0
    const digests = key === 'DAT' && isCheckable(header) ? new Digests(header) : undefined
    const verify = () => {
      const damage = digests?.damageOf(header)
      if (damage) throw damage
    }
    if (size === 0) verify()
    for (let received = 0; received < size;) {
      const bytes = await this.#enqueue(async () => {
        if (number !== this.#entryCount || (this.#consumed.get(key) ?? 0) !== received) return undefined
        for (;;) {
          const found = this.#reader.nextKey as string
          const bytes = await run(this.#reader.nextPiece())
          this.#consumed.set(found, (this.#consumed.get(found) ?? 0) + bytes.length)
          if (found === key) return detach(bytes)
          release(bytes)
        }
      })
      if (!bytes) throw discarded(header, key)
      received += bytes.length
      digests?.update(bytes)
      if (received === size) verify()
      yield bytes
    }
  }
}

/**
 * Iterates over records as entries. Advancing discards any unread data. Leaving the loop early stops the pipeline, and
 * the rest of the archive is neither read nor verified.
 *
 * @example
 * for await (const entry of entries(records)) console.log(entry.header.path, await entry.text())
 */
export async function* entries(
  records: AsyncIterable<ArchiveRecord> | Iterable<ArchiveRecord> | AsyncIterable<unknown>,
): AsyncGenerator<Entry, void> {
  if (typeof records !== 'object' || !records || !(Symbol.asyncIterator in records || Symbol.iterator in records)) {
    throw invalidArgument(`entries() takes a stream of records, not ${describeType(records)}`)
  }
  yield* entriesOf(toSteps<unknown>(records), {}, () => (records as Partial<Readable>).destroy?.())
}

/** `interrupt` aborts a pending read if the loop exits during one. */
export async function* entriesOf(
  records: Steps<void, unknown>,
  bounds: EntryBounds,
  interrupt: () => void,
): AsyncGenerator<Entry, void> {
  const cursor = new Cursor(new RecordReader(records), bounds)
  try {
    for (let entry; (entry = await cursor.nextEntry());) yield entry
  } finally {
    await cursor.leave(interrupt)
  }
}
