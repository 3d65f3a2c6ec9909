import { describeType, invalidArgument, truncated, type ArchiveError } from '../errors.js'
import { checkLimit, KiB, type Limits } from '../limits.js'
import { detach, release } from '../parallel/buffers.js'
import { close, Wait, type Steps } from '../streams/steps.js'
import { withinLimits } from './attribute-blobs.js'
import type { BlobSize } from './header-bytes.js'
import { Header, refuseSpreadCopy } from './header.js'

/** Begins an entry. */
export interface HeaderRecord {
  /** Distinguishes header records from data records. */
  kind: 'header'
  /** The entry's fields. */
  header: Header
}

/** A chunk of one of an entry's blobs. Chunks follow their header in blob order. An empty blob has none. */
export interface DataRecord {
  /** Distinguishes data records from header records. */
  kind: 'data'
  /** The header of the entry. */
  header: Header
  /** `'DAT'` for the contents of a file, `'XAT'` for extended attributes, and so on. */
  key: string
  /** The chunk's bytes. */
  bytes: Uint8Array
}

/** The values that archive streams exchange. Records are plain data, so any stage may buffer, map or drop them. */
export type ArchiveRecord = HeaderRecord | DataRecord

/** An object stream counts records and not bytes, so its memory is bounded only if each record is. */
export const MAX_RECORD_SIZE = 256 * KiB

/** The output of every container decoder, and the input of every consumer of entries. */
export type Records = Steps<void, ArchiveRecord>

/** Tells a producer of records that the rest of the current entry is not needed, so it may omit it. */
export interface Skipping {
  isSkipped: boolean
}

const skippings = new WeakMap<object, Skipping>()

/** Records that let a {@link RecordReader} skip an entry without its data being read. Reset the flag at each header. */
export function skippable(make: (skipping: Skipping) => Records, skipping: Skipping = { isSkipped: false }): Records {
  const records = make(skipping)
  skippings.set(records, skipping)
  return records
}

/** Forwards skip requests from `records` to `inner`. `records` must pass on those of `inner` one by one. */
export function forwardSkips(inner: object, records: Records): Records {
  const skipping = skippings.get(inner)
  return skipping ? skippable(() => records, skipping) : records
}

/** Splits bytes of any length into data records. */
export function* dataRecords(header: Header, key: string, bytes: Uint8Array): Records {
  const { length } = bytes
  for (let start = 0; start < length; start += MAX_RECORD_SIZE) {
    const piece = length <= MAX_RECORD_SIZE ? bytes : bytes.subarray(start, start + MAX_RECORD_SIZE)
    yield { kind: 'data', header, key, bytes: piece }
  }
}

export function truncatedEntry({ path, type }: Header, offset: number): ArchiveError {
  return truncated(path ? `the entry ${path}` : `a ${type} entry`, { offset, path })
}

function checkRecord(value: unknown): ArchiveRecord {
  if (typeof value === 'string' || value instanceof Uint8Array) {
    throw invalidArgument(
      'Expected records but got bytes: put createDecodeStream() before it, or give createEncodeStream() a path',
    )
  }
  const { kind, header, key, bytes } = (value ?? {}) as Partial<Omit<DataRecord, 'kind'>> & { kind?: unknown }
  const isHeader = kind === 'header' && header instanceof Header
  if (isHeader || (kind === 'data' && typeof key === 'string' && bytes instanceof Uint8Array))
    return value as ArchiveRecord
  refuseSpreadCopy(header)
  const shapes = `{ kind: 'header', header: Header } or { kind: 'data', header, key, bytes: Uint8Array }`
  throw invalidArgument(`A record must be ${shapes}, but got ${describeType(value)} of another shape`)
}

/**
 * Reads records one entry at a time, and checks them against the sizes in their header. Those sizes also mark the end
 * of an entry, so it never reads ahead.
 */
export class RecordReader {
  readonly #records: Steps<unknown, unknown>
  #header: Header | undefined
  /** The blobs that are not yet complete. The current one is last. */
  #blobs: BlobSize[] = []
  #received = 0

  constructor(records: Steps<unknown, unknown>) {
    this.#records = records
  }

  /** The key of the blob that the next piece belongs to, or `undefined` at the end of the entry. */
  get nextKey(): string | undefined {
    return this.#blobs.at(-1)?.key
  }

  /** Discards the rest of the current entry. Returns the next header, or `undefined` at the end. */
  *nextHeader(): Steps<Header | undefined> {
    const skipping = this.#blobs.length > 0 ? skippings.get(this.#records) : undefined
    if (skipping) skipping.isSkipped = true
    else while (this.#blobs.length > 0) yield* this.skipPiece()
    this.#blobs = []
    this.#received = 0
    for (let record; (record = yield* this.#next());) {
      if (record.kind === 'header') return this.#begin(record.header)
      if (skipping) {
        release(record.bytes)
        continue
      }
      if (!this.#header) throw invalidArgument('A data record came before any header record')
      if (record.bytes.length > 0) throw this.#mismatch(`more ${record.key} bytes than its header declares`)
    }
    return undefined
  }

  /** Reads the next piece of the {@link nextKey} blob, and passes it to `look` before returning it. */
  *nextPiece(look?: (bytes: Uint8Array) => void): Steps<Uint8Array> {
    const { key, size } = this.#blobs.at(-1) as BlobSize
    const record = yield* this.#next()
    if (record?.kind !== 'data' || (record.key !== key && record.bytes.length > 0)) {
      throw this.#mismatch(`${this.#received} ${key} bytes, but its header declares ${size}`)
    }
    this.#received += record.bytes.length
    if (this.#received > size) throw this.#mismatch(`more than the ${size} ${key} bytes that its header declares`)
    if (this.#received === size) {
      this.#blobs.pop()
      this.#received = 0
    }
    look?.(record.bytes)
    return record.bytes
  }

  *skipPiece(look?: (bytes: Uint8Array) => void): Steps {
    release(yield* this.nextPiece(look))
  }

  /** The pieces of the first unread blob with this key. The blobs before it are discarded. */
  *pieces(key: string): Steps<void, Uint8Array> {
    const blob = this.#blobs.findLast(blob => blob.key === key)
    while (blob && this.#blobs.at(-1) !== blob) yield* this.skipPiece()
    while (blob && this.#blobs.at(-1) === blob) yield yield* this.nextPiece()
  }

  /** Reads all of the {@link nextKey} blob, an `XAT` or `ACL`, within the attribute limits. */
  *attributeBlob(limits: Limits): Steps<Buffer> {
    const blob = this.#blobs.at(-1) as BlobSize
    const path = this.#header?.path ?? ''
    checkLimit(limits, 'attributeSize', blob.size, `The size of the ${blob.key} blob of ${path}`, { path })
    return withinLimits(yield* this.readBlob(), limits, path)
  }

  /** Reads all of the {@link nextKey} blob into a new Buffer. The caller must have checked its size. */
  *readBlob(): Steps<Buffer> {
    const blob = this.#blobs.at(-1)
    const parts: Uint8Array[] = []
    while (blob && this.#blobs.at(-1) === blob) parts.push(detach(yield* this.nextPiece()))
    return Buffer.concat(parts)
  }

  /** Closes the source of the records. */
  close(): Steps {
    return close(this.#records)
  }

  *#next(): Steps<ArchiveRecord | undefined> {
    for (let step; !(step = this.#records.next()).done;) {
      if (step.value instanceof Wait) yield step.value
      else return checkRecord(step.value)
    }
    return undefined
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
