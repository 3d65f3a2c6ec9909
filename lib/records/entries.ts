import type { Readable, Writable } from 'node:stream'
import { outputTooLong } from '../codecs/codec.js'
import type { OutputLengthOptions } from '../compression/buffers.js'
import { maxOutputOf } from '../compression/decode-buffer.js'
import { describeType, invalidArgument, isDamage, unsupported } from '../errors.js'
import { checkLimit, resolveLimits } from '../limits.js'
import { checkOptions } from '../options.js'
import { detach, release } from '../parallel/buffers.js'
import { concatenate } from '../streams/bytes.js'
import type { StreamOptions } from '../streams/context.js'
import { destinationsOf, fromNothing } from '../streams/stage.js'
import { run, toSteps, type Steps } from '../streams/steps.js'
import { parseACL, parseXAT, withinLimits, type AccessEntry, type ExtendedAttributes } from './attribute-blobs.js'
import { clustersOf } from './clusters.js'
import { Digests, isCheckable } from './digests.js'
import { numberOf, type Header } from './header.js'
import { RecordReader, type ArchiveRecord } from './records.js'

/**
 * One entry, with ways to read it. Its blobs pass by once, in their order: the data first, then the attributes. Reading
 * a later one discards those before it, and moving on to the next entry discards them all. Data that does not match the
 * entry's digests fails with `AAR_CORRUPT` before its last piece, and later entries can still be read.
 */
export interface Entry {
  /** Its fields. */
  readonly header: Header
  /** The data, as a stream. Read it to its end before the next entry, or it fails. */
  readonly body: Readable
  /** The data, whole. */
  bytes(options?: OutputLengthOptions): Promise<Buffer<ArrayBuffer>>
  /** The data, whole, as UTF-8. */
  text(options?: OutputLengthOptions): Promise<string>
  /** The extended attributes. */
  xattrs(): Promise<ExtendedAttributes>
  /** The access control list. */
  acl(): Promise<AccessEntry[]>
  /** Any blob, whole. It is empty if the entry has none with this key. */
  blob(key: string, options?: OutputLengthOptions): Promise<Buffer<ArrayBuffer>>
}

/** Where an entry's blobs come from. It throws if one has passed by. */
type Blobs = (key: string) => AsyncIterable<Uint8Array> | Iterable<Uint8Array>

/** What a job's options say about the entries that it gives. */
type EntryBounds = Pick<StreamOptions, 'limits' | 'maxOutputLength'>

/** An empty body would pass for the file's contents. */
export function refuseAbsentData(header: Header): void {
  if (header.type !== 'file' || header.has('DAT') || (header.size === 0 && clustersOf(header).length === 0)) return
  const message = `The data of ${header.path} is not in its entry: it is a hard link or deduplicated, which readEntry resolves, or this is a manifest`
  throw unsupported(message, { path: header.path })
}

/** `onBody` is called if the body is asked for. */
export function entryOver(
  header: Header,
  blobs: Blobs,
  bounds: EntryBounds = {},
  onBody?: (body: Readable) => void,
): Entry {
  const wholes = new Map<string, Promise<Buffer<ArrayBuffer>>>()
  let body: Readable | undefined

  async function collect(key: string): Promise<Buffer<ArrayBuffer>> {
    const parts: Uint8Array[] = []
    for await (const bytes of blobs(key)) parts.push(bytes)
    return concatenate(parts)
  }

  async function whole(key: string, most: number): Promise<Buffer<ArrayBuffer>> {
    if ((numberOf(header, key, 'blob') ?? 0) > most) throw outputTooLong(most)
    const bytes = wholes.get(key) ?? collect(key)
    wholes.set(key, bytes)
    return bytes
  }

  const blob = async (key: string, options: OutputLengthOptions = {}) =>
    whole(key, maxOutputOf({ ...bounds, ...checkOptions('an entry', options) }))

  async function attributes(key: string): Promise<Buffer> {
    const { path } = header
    const size = numberOf(header, key, 'blob') ?? 0
    const limits = resolveLimits(bounds.limits)
    checkLimit(limits, 'attributeSize', size, `The size of the ${key} blob of ${path}`, { path })
    return withinLimits(await whole(key, Infinity), limits, path)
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

/** `pipe` passes no error on, so a reader with no listener for errors would wait for ever. `resume` alone is no reader. */
const hasDeafReader = (body: Readable) =>
  body.listenerCount('error') === 1 && body.listenerCount('data') + body.listenerCount('readable') > 0

/** Lets the loop and an entry's own readers take turns at one {@link RecordReader}. */
class Cursor {
  readonly #reader: RecordReader
  readonly #bounds: EntryBounds
  #turn: Promise<unknown> = Promise.resolve()
  #openTurns = 0
  #entryCount = 0
  /** The failure of a body that nobody listened to. It comes out of the loop instead. */
  #unheard: Error | undefined
  #current: { header: Header; body?: Readable } | undefined
  /** How much of each blob of the current entry has passed by. */
  #passed = new Map<string, number>()

  constructor(reader: RecordReader, bounds: EntryBounds) {
    this.#bounds = bounds
    this.#reader = reader
  }

  async nextEntry(): Promise<Entry | undefined> {
    this.#leaveEntry()
    const number = ++this.#entryCount
    const header = await this.#inTurn(() => {
      this.#passed = new Map()
      return run(this.#reader.nextHeader())
    })
    if (this.#unheard) throw this.#unheard
    if (!header) return undefined
    const entry: { header: Header; body?: Readable } = (this.#current = { header })
    const onBody = (body: Readable) => (entry.body = body.on('error', error => this.#onBodyError(body, error)))
    return entryOver(header, key => this.#pieces(number, header, key), this.#bounds, onBody)
  }

  /** Fails if the rest of the body is about to be discarded, and its reader would never learn of that. */
  #leaveEntry(): void {
    const { header, body } = this.#current ?? {}
    this.#current = undefined
    if (!header || !body || body.destroyed || !hasDeafReader(body)) return
    if ((this.#passed.get('DAT') ?? 0) >= (numberOf(header, 'DAT', 'blob') ?? 0)) return
    body.destroy()
    throw discarded(header, 'DAT')
  }

  #onBodyError(body: Readable, error: Error): void {
    if (body.listenerCount('error') > 1) return
    if (isDamage(error)) this.#unheard = error
    else if (hasDeafReader(body)) {
      // The loop may have ended, so only the reader is left to tell.
      const destinations = [...destinationsOf(body)] as Writable[]
      for (const destination of destinations) destination.destroy(error)
      if (destinations.length === 0) throw error
    }
  }

  /** An iterator ends only after its pending read, and a stalled input would never answer that: `interrupt` does. */
  async leave(interrupt: () => void): Promise<void> {
    this.#entryCount++
    this.#current = undefined
    const closed = this.#turn.catch(() => {}).then(() => run(this.#reader.close()))
    if (this.#openTurns === 0) return closed
    closed.catch(() => {})
    interrupt()
  }

  /** After a failure, every later turn fails the same way. */
  #inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    this.#openTurns++
    const turn = this.#turn.then(work).finally(() => this.#openTurns--)
    this.#turn = turn
    return turn
  }

  async *#pieces(number: number, header: Header, key: string): AsyncIterable<Uint8Array> {
    if (key === 'DAT') refuseAbsentData(header)
    const size = numberOf(header, key, 'blob') ?? 0
    const digests = key === 'DAT' && isCheckable(header) ? new Digests(header) : undefined
    const verify = () => {
      const damage = digests?.damageOf(header)
      if (damage) throw damage
    }
    if (size === 0) verify()
    for (let received = 0; received < size;) {
      const bytes = await this.#inTurn(async () => {
        if (number !== this.#entryCount || (this.#passed.get(key) ?? 0) !== received) return undefined
        for (;;) {
          const found = this.#reader.nextKey as string
          const bytes = await run(this.#reader.nextPiece())
          this.#passed.set(found, (this.#passed.get(found) ?? 0) + bytes.length)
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
 * A view of records as entries. Moving on discards what was not read. Leaving the loop early stops the pipeline, and
 * the rest of the archive is then neither read nor verified.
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

/** `interrupt` ends a wait for input, should the loop be left during one. */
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
