// A header states the size of its attributes, but an AppleDouble member usually follows its owner, and for a directory
// it follows all the contents. So recent entries are buffered, and an owner that has already been emitted gets a
// second, attributes-only entry.
import { corrupt, isDamage } from '../errors.js'
import { checkLimit, MiB } from '../limits.js'
import { encodeXAT, type ExtendedAttributes } from '../records/attribute-blobs.js'
import { textOf, type ByteString } from '../records/byte-string.js'
import { headerFor, lateAttributes } from '../records/entry-description.js'
import { parentOf } from '../records/entry-paths.js'
import { stringOf, type Header } from '../records/header.js'
import { MemoryBudget } from '../records/memory-budget.js'
import { dataRecords, RecordReader, type Records } from '../records/records.js'
import type { StageContext } from '../streams/context.js'
import { isAppleDouble, parseAppleDouble } from './apple-double.js'

const MAX_WINDOW_BYTES = 8 * MiB
const MAX_WINDOW_ENTRIES = 512
/** How many emitted entries are remembered. Directories are always remembered. */
const MAX_REMEMBERED = 10_000

interface Item {
  path: ByteString
  header: Header
  pieces: Uint8Array[]
  attributes?: ExtendedAttributes
}

/** The path of the owner, if this is an AppleDouble file name. */
function ownerOf(path: ByteString): ByteString | undefined {
  const start = path.lastIndexOf('/') + 1
  if (!path.startsWith('._', start) || path.length === start + 2) return undefined
  const name = path.slice(start + 2)
  return name === '.' ? path.slice(0, Math.max(start - 1, 0)) : path.slice(0, start) + name
}

/** The data comes from `rest`, unless the item already holds it. */
function* recordsOf({ header, pieces, attributes }: Item, rest?: RecordReader): Records {
  const blob = attributes?.size ? encodeXAT(attributes) : undefined
  if (blob) header = header.with({ fields: [{ key: 'XAT', type: 'blob', value: blob.length }] })
  yield { kind: 'header', header }
  for (const bytes of pieces) yield* dataRecords(header, 'DAT', bytes)
  while (rest?.nextKey) yield { kind: 'data', header, key: 'DAT', bytes: yield* rest.nextPiece() }
  if (blob) yield* dataRecords(header, 'XAT', blob)
}

class Window {
  readonly #reader: RecordReader
  readonly #context: StageContext
  readonly #held: MemoryBudget
  readonly #items: Item[] = []
  readonly #itemsByPath = new Map<ByteString, Item>()
  #size = 0
  readonly #parents = new Set<ByteString>()
  readonly #directories = new Set<ByteString>()
  /** Two generations, of which the older is dropped whenever the newer is full. */
  #emitted = [new Map<ByteString, Header>(), new Map<ByteString, Header>()] as const
  /** AppleDouble members whose owner has not appeared yet, by the owner's path. */
  readonly #early = new Map<ByteString, { member: Item; attributes: ExtendedAttributes }>()

  constructor(reader: RecordReader, context: StageContext) {
    this.#reader = reader
    this.#context = context
    this.#held = new MemoryBudget(context.limits)
  }

  *records(): Records {
    try {
      for (let header; (header = yield* this.#reader.nextHeader());) yield* this.#add(header)
      yield* this.#flush()
      // An AppleDouble member with no owner is an ordinary file.
      for (const [path, { member, attributes }] of this.#early) {
        yield* this.#parents.has(path)
          ? lateAttributes(headerFor({ type: 'directory', path }), attributes)
          : recordsOf(member)
      }
    } catch (error) {
      if (isDamage(error)) yield* this.#flush()
      throw error
    } finally {
      yield* this.#reader.close()
    }
  }

  *#add(header: Header): Records {
    const path = stringOf(header, 'PAT') ?? ''
    checkLimit(this.#context.limits, 'pathLength', path.length, 'The length of a path')
    const item: Item = { path, header, pieces: [] }
    const size = this.#reader.nextKey ? header.size : 0
    const owner = size > 0 && size <= this.#context.limits.attributeSize ? ownerOf(path) : undefined
    if (owner !== undefined) {
      const bytes = yield* this.#reader.readBlob()
      item.pieces.push(bytes)
      if (isAppleDouble(bytes)) return yield* this.#attach(owner, item, bytes)
    }
    // A directory need not have a member of its own.
    for (let parent = path; parent !== '' && !this.#parents.has((parent = parentOf(parent)));) this.#parents.add(parent)
    const early = this.#early.get(path)
    if (early) {
      item.attributes = early.attributes
      this.#early.delete(path)
      this.#held.addAttributes(-early.member.header.size)
    }
    if (size > MAX_WINDOW_BYTES) {
      yield* this.#flush()
      this.#remember(item)
      return yield* recordsOf(item, this.#reader)
    }
    this.#size += size
    while (this.#size > MAX_WINDOW_BYTES || this.#items.length >= MAX_WINDOW_ENTRIES) yield* this.#emitOldest()
    while (this.#reader.nextKey) item.pieces.push(yield* this.#reader.nextPiece())
    this.#items.push(item)
    this.#itemsByPath.set(path, item)
  }

  *#attach(path: ByteString, member: Item, bytes: Buffer): Records {
    const { attributes, isIntact } = parseAppleDouble(bytes, this.#context.limits)
    const text = textOf(path)
    if (!isIntact)
      this.#context.warn(corrupt(`Some attributes of ${text || '.'} are damaged and were skipped`, { path: text }))
    const item = this.#itemsByPath.get(path)
    const emitted = this.#directories.has(path)
      ? headerFor({ type: 'directory', path })
      : (this.#emitted[0].get(path) ?? this.#emitted[1].get(path))
    if (item) {
      item.attributes = attributes
      // Attributes can be large too, and an entry that has received them need not stay buffered.
      if (bytes.length > MAX_WINDOW_BYTES / MAX_WINDOW_ENTRIES)
        while (this.#itemsByPath.get(path) === item) yield* this.#emitOldest()
    } else if (!emitted) {
      this.#held.addAttributes(bytes.length - (this.#early.get(path)?.member.header.size ?? 0))
      this.#early.set(path, { member, attributes })
    } else if (attributes.size > 0) {
      yield* lateAttributes(emitted, attributes)
    }
  }

  *#flush(): Records {
    while (this.#items.length > 0) yield* this.#emitOldest()
  }

  #emitOldest(): Records {
    const item = this.#items.shift() as Item
    if (this.#itemsByPath.get(item.path) === item) this.#itemsByPath.delete(item.path)
    if (item.pieces.length > 0) this.#size -= item.header.size
    this.#remember(item)
    return recordsOf(item)
  }

  #remember({ path, header }: Item): void {
    this.#held.add(header)
    if (header.type === 'directory') return void this.#directories.add(path)
    if (this.#emitted[0].size === MAX_REMEMBERED / 2) this.#emitted = [new Map(), this.#emitted[0]]
    this.#emitted[0].set(path, header)
  }
}

/** Converts AppleDouble members to extended attributes of their owners. */
export const withAppleDoubles = (records: Records, context: StageContext): Records =>
  new Window(new RecordReader(records), context).records()
