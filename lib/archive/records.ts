import { giveBack } from '../codecs/loans.js'
import { describeType, invalidArgument, type ArchiveError } from '../errors.js'
import { checkLimit, KiB, type Limits } from '../limits.js'
import type { BlobSize } from './header-bytes.js'
import { Header, refuseSpreadCopy } from './header.js'

/** Begins an entry. */
export interface HeaderRecord {
  /** Tells the two kinds of record apart. */
  kind: 'header'
  /** The entry's fields. */
  header: Header
}

/** A piece of one of an entry's blobs. The pieces follow their header, blob after blob. An empty blob has none. */
export interface DataRecord {
  /** Tells the two kinds of record apart. */
  kind: 'data'
  /** The header of the entry. */
  header: Header
  /** `'DAT'` for the contents of a file, `'XAT'` for extended attributes, and so on. */
  key: string
  /** The piece itself. */
  bytes: Uint8Array
}

/** What crosses a pipe between archive streams. Records are inert, so any stage may buffer, map or drop them. */
export type ArchiveRecord = HeaderRecord | DataRecord

/** An object stream counts records and not bytes, so its memory is bounded only if each record is. */
export const MOST_RECORD_SIZE = 256 * KiB

/** Bytes of any length, as data records. */
export function* dataRecords(header: Header, key: string, bytes: Uint8Array): Iterable<DataRecord> {
  for (let start = 0; start < bytes.length; start += MOST_RECORD_SIZE) {
    yield { kind: 'data', header, key, bytes: bytes.subarray(start, start + MOST_RECORD_SIZE) }
  }
}

function checkRecord(value: unknown): ArchiveRecord {
  if (typeof value === 'string' || value instanceof Uint8Array) {
    throw invalidArgument(
      'This takes records but was given bytes: put createDecodeStream() before it, or give createEncodeStream() a path',
    )
  }
  const { kind, header, key, bytes } = (value ?? {}) as Partial<Omit<DataRecord, 'kind'>> & { kind?: unknown }
  const isHeader = kind === 'header' && header instanceof Header
  if (isHeader || (kind === 'data' && typeof key === 'string' && bytes instanceof Uint8Array))
    return value as ArchiveRecord
  refuseSpreadCopy(header)
  const shapes = `{ kind: 'header', header: Header } or { kind: 'data', header, key, bytes: Uint8Array }`
  throw invalidArgument(`A record is ${shapes}, and this is ${describeType(value)} of another shape`)
}

/**
 * Reads records an entry at a time, and holds them to the sizes that their header declares. Those sizes also tell where
 * an entry ends, so it never reads ahead.
 */
export class RecordReader {
  readonly #records: AsyncIterator<unknown> | Iterator<unknown>
  #header: Header | undefined
  /** The blobs that are not yet whole. The current one is last. */
  #blobs: BlobSize[] = []
  #received = 0

  constructor(records: AsyncIterable<unknown> | Iterable<unknown>) {
    this.#records = Symbol.asyncIterator in records ? records[Symbol.asyncIterator]() : records[Symbol.iterator]()
  }

  /** The key of the blob that the next piece belongs to, or nothing at the end of the entry. */
  get nextKey(): string | undefined {
    return this.#blobs.at(-1)?.key
  }

  /** Discards what is left of the current entry, and returns the next header, or nothing at the end. */
  async nextHeader(): Promise<Header | undefined> {
    while (this.nextKey !== undefined) giveBack(await this.nextPiece())
    for (;;) {
      const next = await this.#records.next()
      if (next.done) return undefined
      const record = checkRecord(next.value)
      if (record.kind === 'header') return this.#begin(record.header)
      if (!this.#header) throw invalidArgument('A data record came before any header record')
      if (record.bytes.length > 0) throw this.#mismatch(`more ${record.key} bytes than its header declares`)
    }
  }

  /** The next piece of the blob that {@link nextKey} names. */
  async nextPiece(): Promise<Uint8Array> {
    const { key, size } = this.#blobs.at(-1) as BlobSize
    const next = await this.#records.next()
    const record = next.done ? undefined : checkRecord(next.value)
    if (record?.kind !== 'data' || (record.key !== key && record.bytes.length > 0)) {
      throw this.#mismatch(`${this.#received} ${key} bytes, and its header declares ${size}`)
    }
    this.#received += record.bytes.length
    if (this.#received > size) throw this.#mismatch(`more than the ${size} ${key} bytes that its header declares`)
    if (this.#received === size) {
      this.#blobs.pop()
      this.#received = 0
    }
    return record.bytes
  }

  /** The pieces of the first unread blob with this key. The blobs before it are discarded. */
  async *pieces(key: string): AsyncIterable<Uint8Array> {
    const blob = this.#blobs.findLast(blob => blob.key === key)
    while (blob && this.#blobs.at(-1) !== blob) await this.nextPiece()
    while (blob && this.#blobs.at(-1) === blob) yield await this.nextPiece()
  }

  /** The whole of the blob that {@link nextKey} names, which holds attributes. */
  async attributeBlob(limits: Limits): Promise<Buffer> {
    const { key, size } = this.#blobs.at(-1) as BlobSize
    const path = this.#header?.path
    checkLimit(limits, 'attributeSize', size, `The size of the ${key} blob of ${path}`, { path })
    const parts: Uint8Array[] = []
    for await (const bytes of this.pieces(key)) parts.push(bytes)
    return Buffer.concat(parts)
  }

  /** Ends a generator or a stream behind the reader. */
  async close(): Promise<void> {
    await this.#records.return?.()
  }

  #begin(header: Header): Header {
    this.#blobs = header.blobs.filter(({ size }) => size > 0).reverse()
    return (this.#header = header)
  }

  #mismatch(found: string): ArchiveError {
    const path = this.#header?.path
    return invalidArgument(`The entry ${path} has ${found}`, { path })
  }
}
