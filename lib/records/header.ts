import { invalidArgument, type ArchiveError } from '../errors.js'
import { textOf, type ByteString } from './byte-string.js'
import {
  decodeField,
  encodeField,
  fieldEnd,
  KEY_SIZE,
  layoutAt,
  readNumber,
  STRING_LENGTH_SIZE,
  VALUE_OFFSET,
  type Field,
  type FieldInit,
  type Timespec,
} from './fields.js'
import {
  blobsOf,
  validationErrorOf,
  findField,
  joinFields,
  keyOf,
  MAGIC_SIZE,
  placeField,
  splitFields,
  type BlobSize,
} from './header-bytes.js'
import { checkInit, fieldOfProperty, typeOfCode, withDefaults, type EntryType, type HeaderInit } from './properties.js'

/** The key of a header's only own property, its bytes. A spread copies it, which is how spread copies are detected. */
const ENCODED = Symbol('encoded')

/** Wraps validated bytes for the constructor. */
class Checked {
  constructor(readonly encoded: ByteString) {}
}

export function refuseSpreadCopy(value: unknown): void {
  if (typeof value !== 'object' || value === null || !(ENCODED in value) || value instanceof Header) return
  throw invalidArgument('A spread copy of a Header loses its fields: use header.with({ path })')
}

function checked(encoded: ByteString, refuse: (fault: string) => ArchiveError): ByteString {
  const fault = validationErrorOf(encoded)
  if (fault) throw refuse(fault)
  return encoded
}

const invalidHeader = (fault: string) => invalidArgument(`Invalid header: ${fault}`)

/** Creates a header from its stored bytes. `refuse` creates the error if they are invalid. */
export function headerOf(encoded: ByteString, refuse = invalidHeader): Header {
  return new Header(new Checked(checked(encoded, refuse)) as HeaderInit)
}

/** What a container knows about an entry that must not be stored in an archive. Modified copies share the note. */
export interface Note {
  /** Set for packages and disk images, where links that point outside are normal. */
  mayPointOutside?: boolean
  /** The data was unreadable and the rest is zero-filled. Set before the zeros are emitted. */
  damage?: ArchiveError
}

const notes = new WeakMap<Header, Note>()

export const withNote = (header: Header, note: Note): Header => (notes.set(header, note), header)

export const noteOn = (header: Header): Note | undefined => notes.get(header)

function changedCopy(header: Header, fields: ByteString[]): Header {
  const [copy, note] = [headerOf(joinFields(fields, header.magic)), notes.get(header)]
  return note ? withNote(copy, note) : copy
}

/** The `YOP` value of an attributes-only entry. */
export const ADD_ATTRIBUTES = 'X'.charCodeAt(0)

export const encodedOf = (header: Header): ByteString => header[ENCODED]

export const keysOf = (header: Header): string[] => splitFields(header[ENCODED]).map(keyOf)

export function without(header: Header, keys: ReadonlySet<string>): Header {
  const fields = splitFields(header[ENCODED]).filter(field => !keys.has(keyOf(field)))
  return changedCopy(header, fields)
}

/** The size of an entry in an archive, including its blobs. */
export function storedSizeOf(header: Header): number {
  return header.blobs.reduce((sum, { size }) => sum + size, header[ENCODED].length)
}

/** A number or a blob's size, if the header has this key as that type. */
export function numberOf(header: Header, key: string, type: 'uint' | 'blob' = 'uint'): number | undefined {
  const encoded = header[ENCODED]
  const start = findField(encoded, key)
  const layout = start < 0 ? undefined : layoutAt(encoded, start)
  return layout?.type === type ? readNumber(encoded, start + VALUE_OFFSET, layout.width) : undefined
}

export function stringOf(header: Header, key: string): ByteString | undefined {
  const encoded = header[ENCODED]
  const start = findField(encoded, key)
  if (start < 0 || layoutAt(encoded, start)?.type !== 'string') return undefined
  return encoded.slice(start + VALUE_OFFSET + STRING_LENGTH_SIZE, fieldEnd(encoded, start))
}

export function timeOf(header: Header, key: string): Timespec | undefined {
  const field = header.get(key)
  return field?.type === 'time' ? field.value : undefined
}

export function dateOf(time: Timespec | undefined): Date | undefined {
  return time && new Date(Number(time.seconds) * 1000 + Math.floor(time.nanoseconds / 1e6))
}

function applyChanges(fields: ByteString[], changes: HeaderInit): ByteString[] {
  const { fields: others = [], ...named } = changes
  for (const [name, value] of Object.entries(named)) {
    const field = fieldOfProperty(name, value)
    if (value === undefined) fields = fields.filter(other => keyOf(other) !== field.key)
    else placeField(fields, encodeField(field))
  }
  for (const field of others) placeField(fields, encodeField(field))
  return fields
}

/**
 * The immutable header of one entry. It stores Apple's ordered list of fields, including unknown ones. The named
 * properties are getters over that list, and are `undefined` if their field is absent.
 *
 * @example
 * const header = new Header({ path: 'notes.txt', size: 120, mode: 0o644 })
 * const moved = header.with({ path: 'old/notes.txt' })
 */
export class Header {
  /** @internal */
  readonly [ENCODED]: ByteString

  constructor(init: HeaderInit) {
    if (init instanceof Checked) this[ENCODED] = init.encoded
    else if (init instanceof Header) this[ENCODED] = init[ENCODED]
    else {
      refuseSpreadCopy(init)
      this[ENCODED] = checked(joinFields(applyChanges([], withDefaults(checkInit(init)))), invalidHeader)
    }
    Object.freeze(this)
  }

  /** A header with exactly these fields, in this order. `TYP` must be among them. */
  static fromFields(fields: Iterable<FieldInit>): Header {
    return headerOf(joinFields(Array.from(fields, encodeField)))
  }

  /** A copy with some properties or fields changed. All others keep their position, width and bytes. */
  with(changes: HeaderInit): Header {
    refuseSpreadCopy(changes)
    changes = checkInit(changes)
    const fields = applyChanges(splitFields(this[ENCODED]), changes)
    if (typeof changes.size === 'number' && this.has('SIZ')) {
      placeField(fields, encodeField({ key: 'SIZ', type: 'uint', value: changes.size }))
    }
    return changedCopy(this, fields)
  }

  /** A copy without these fields. */
  without(...keys: string[]): Header {
    return without(this, new Set(keys))
  }

  /** Every field, in order. */
  get fields(): readonly Field[] {
    return Object.freeze(splitFields(this[ENCODED]).map(field => Object.freeze(decodeField(field, 0))))
  }

  /** The first field with a key such as `'SH2'`. */
  get(key: string): Field | undefined {
    const start = key.length === KEY_SIZE ? findField(this[ENCODED], key) : -1
    return start < 0 ? undefined : decodeField(this[ENCODED], start)
  }

  /** Whether there is a field with this key. */
  has(key: string): boolean {
    return key.length === KEY_SIZE && findField(this[ENCODED], key) >= 0
  }

  /** `'AA01'`, or `'YAA1'` in an old archive. */
  get magic(): string {
    return this[ENCODED].slice(0, MAGIC_SIZE)
  }

  /** The blobs that follow the header, in order. */
  get blobs(): readonly BlobSize[] {
    return blobsOf(this[ENCODED])
  }

  /** The entry's type. */
  get type(): EntryType {
    return typeOfCode(numberOf(this, 'TYP') ?? 0)
  }

  /** The path, empty for the root. It is untrusted: never join it to a directory without checking it. */
  get path(): string {
    return textOf(stringOf(this, 'PAT') ?? '')
  }

  /** The path's raw bytes, for names that may not be UTF-8. */
  get pathBytes(): Buffer<ArrayBuffer> {
    return Buffer.from(stringOf(this, 'PAT') ?? '', 'latin1')
  }

  /** The target of a link. */
  get linkTarget(): string | undefined {
    const target = stringOf(this, 'LNK')
    return target === undefined ? undefined : textOf(target)
  }

  /** The data size in bytes. If the data is stored elsewhere, as in a manifest, it is `SIZ`, or else 0. */
  get size(): number {
    return numberOf(this, 'DAT', 'blob') ?? numberOf(this, 'SIZ') ?? 0
  }

  /** Permission bits. */
  get mode(): number | undefined {
    return numberOf(this, 'MOD')
  }

  /** The user ID. */
  get uid(): number | undefined {
    return numberOf(this, 'UID')
  }

  /** The group ID. */
  get gid(): number | undefined {
    return numberOf(this, 'GID')
  }

  /** BSD file flags. */
  get flags(): number | undefined {
    return numberOf(this, 'FLG')
  }

  /** The modification time. `get('MTM')` has the nanoseconds. */
  get mtime(): Date | undefined {
    return dateOf(timeOf(this, 'MTM'))
  }

  /** The creation time, from the field `CTM`. It is not the POSIX `ctime`. */
  get birthtime(): Date | undefined {
    return dateOf(timeOf(this, 'CTM'))
  }

  /** The time of the last backup, from the field `BTM`. */
  get backupTime(): Date | undefined {
    return dateOf(timeOf(this, 'BTM'))
  }

  /**
   * Whether this entry contains only the extended attributes of an earlier entry with the same path. Packages may store
   * them long after the file or directory.
   */
  get isAttributesOnly(): boolean {
    return numberOf(this, 'YOP') === ADD_ATTRIBUTES && this.type !== 'metadata'
  }

  /** The named properties that are present. */
  toJSON(): HeaderInit {
    const { path, type, size, linkTarget, mode, uid, gid, flags, mtime, birthtime, backupTime } = this
    const named = { path, type, size, linkTarget, mode, uid, gid, flags, mtime, birthtime, backupTime }
    return Object.fromEntries(Object.entries(named).filter(([, value]) => value !== undefined))
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](_: number, options: object, inspect: (...args: unknown[]) => string) {
    return `Header ${inspect(this.toJSON(), options)}`
  }
}
