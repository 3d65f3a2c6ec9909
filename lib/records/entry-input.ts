import { describeType, invalidArgument } from '../errors.js'
import { isBytes, toBuffer, type Bytes } from '../streams/bytes.js'
import type { StageContext } from '../streams/context.js'
import { spooledSteps, type SpoolOptions } from '../streams/spool.js'
import { forEach, isPromiseLike, type Steps } from '../streams/steps.js'
import { discardStream, isBlob, isStream, iteratorOf, openStream, type ByteStream } from '../streams/web-inputs.js'
import { encodeACL, encodeXAT, type AccessEntry } from './attribute-blobs.js'
import type { FieldInit } from './fields.js'
import { Header, refuseSpreadCopy } from './header.js'
import type { HeaderInit } from './properties.js'
import { dataRecords, type Records } from './records.js'

/** The contents of a file: text, bytes, or a stream or other iterable of them. */
export type EntryData = string | Bytes | Blob | ByteStream | AsyncIterable<string | Bytes> | Iterable<string | Bytes>

/** A complete entry as one object. {@link createEncodeStream} accepts it instead of records. */
export interface EntryInput extends HeaderInit {
  /**
   * A stream with no `size` is spooled, because the header precedes the data. A function is called only when the entry
   * is encoded, so its stream never sits open, or fails unhandled, in a buffer.
   */
  data?: EntryData | (() => EntryData | PromiseLike<EntryData>) | null
  /** Extended attributes. */
  xattrs?: ReadonlyMap<string, Bytes | string> | Record<string, Bytes | string> | null
  /** An access control list. */
  acl?: readonly AccessEntry[] | null
}

export function isEntryInput(value: unknown): value is EntryInput {
  return typeof value === 'object' && value !== null && !('kind' in value) && !isBytes(value)
}

type Chunks = AsyncIterable<unknown> | Iterable<unknown>

/** Reads the caller's chunks. Their stream may stall, which must not prevent ours from closing. */
function* chunksOf(data: Chunks, context: StageContext): Steps<void, Buffer> {
  const iterator = Symbol.asyncIterator in data ? iteratorOf(data) : data[Symbol.iterator]()
  try {
    for (let next; !(next = yield* context.waitFor(iterator.next())).done;) {
      const bytes = toBuffer("A chunk of an entry's data", next.value)
      context.countInput(bytes.length)
      yield bytes
    }
  } finally {
    const closing: unknown = iterator.return?.()
    if (closing instanceof Promise) closing.catch(() => {})
  }
}

function sourceOf(data: unknown): { chunks: Chunks; size?: number } {
  if (typeof data === 'string' || isBytes(data)) {
    const bytes = toBuffer('data', data)
    return { chunks: [bytes], size: bytes.length }
  }
  if (typeof data === 'object' && data !== null) {
    if (isStream(data)) return { chunks: openStream(data).chunks }
    if (Symbol.iterator in data) return { chunks: data as Chunks }
    if (isBlob(data)) return { chunks: data.stream(), size: data.size }
  }
  throw invalidArgument(`An entry's data must be a string, bytes or a stream, not ${describeType(data)}`)
}

/** The records of one entry whose data is `bytes`. */
export function* recordsOfEntry(
  { xattrs, acl, size, ...init }: Omit<EntryInput, 'data'>,
  bytes: Steps<void, Uint8Array>,
  options: SpoolOptions,
): Records {
  const blobs = Object.entries({ XAT: xattrs && encodeXAT(xattrs), ACL: acl && encodeACL(acl) })
  const blobFields = blobs.flatMap(([key, blob]): FieldInit[] =>
    blob?.length ? [{ key, type: 'blob', value: blob.length }] : [],
  )
  const headerFor = (size: number) => new Header({ ...init, size, fields: [...(init.fields ?? []), ...blobFields] })

  function* records(bytes: Steps<void, Uint8Array>, size: number): Records {
    const header = headerFor(size)
    if (size > 0 && header.type !== 'file' && header.type !== 'metadata') {
      throw invalidArgument(`The entry ${header.path} is a ${header.type}, which cannot have data`, {
        path: header.path,
      })
    }
    yield { kind: 'header', header }
    yield* forEach(bytes, chunk => dataRecords(header, 'DAT', chunk))
    for (const [key, blob] of blobs) if (blob) yield* dataRecords(header, key, blob)
  }

  if (size !== undefined && size !== null) return yield* records(bytes, size)
  // Validate the header before reading the data.
  headerFor(0)
  yield* spooledSteps(bytes, options, records)
}

export function* recordsOfInput(entry: EntryInput, context: StageContext, options: SpoolOptions): Records {
  refuseSpreadCopy(entry)
  if (entry instanceof Header)
    throw invalidArgument("A Header must be wrapped in a record: write { kind: 'header', header }")
  const { data, ...init } = entry
  const opening = typeof data === 'function' ? data() : data
  try {
    const { chunks, size } = sourceOf((yield* context.waitFor(opening)) ?? '')
    yield* recordsOfEntry({ ...init, size: init.size ?? size }, chunksOf(chunks, context), options)
  } finally {
    // Returning from the iterator does not close a stream that is stalled or was never read.
    if (isPromiseLike(opening)) opening.then(discardStream, () => {})
    else discardStream(opening)
  }
}
