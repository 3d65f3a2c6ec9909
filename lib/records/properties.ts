// The fields that Header exposes as named properties.
import { checkChoice, describeType, invalidArgument } from '../errors.js'
import type { FieldInit, Timespec } from './fields.js'

/** The type of an entry. `'hardlink'` refers to another file by path. Apple itself writes hard links as files. */
export type EntryType =
  | 'file'
  | 'directory'
  | 'symlink'
  | 'hardlink'
  | 'fifo'
  | 'character-device'
  | 'block-device'
  | 'socket'
  | 'whiteout'
  | 'door'
  | 'port'
  | 'metadata'
  | 'unknown'

const typeLetters: Record<Exclude<EntryType, 'unknown'>, string> = {
  file: 'F',
  directory: 'D',
  symlink: 'L',
  hardlink: 'H',
  fifo: 'P',
  'character-device': 'C',
  'block-device': 'B',
  socket: 'S',
  whiteout: 'W',
  door: 'R',
  port: 'T',
  metadata: 'M',
}
const typeNames = Object.keys(typeLetters) as (keyof typeof typeLetters)[]
const typesByCode = new Map(typeNames.map(type => [typeLetters[type].charCodeAt(0), type]))

export const typeOfCode = (code: number): EntryType => typesByCode.get(code) ?? 'unknown'

export const codeOfType = (type: unknown): number => typeLetters[checkChoice('type', type, typeNames)].charCodeAt(0)

/** Properties to create or change a {@link Header}. `null` equals `undefined`, which in a change removes the field. */
export interface HeaderInit {
  /** A relative path with `/` separators, empty for the root. Use bytes for a name that is not UTF-8. */
  path?: string | Uint8Array
  /** Default `'file'`, or `'symlink'` if there is a `linkTarget`. */
  type?: EntryType | null
  /** Bytes of data. Default 0 for a file. */
  size?: number | null
  /** The target of a link. */
  linkTarget?: string | Uint8Array | null
  /** Permission bits. The type bits of a `Stats.mode` are dropped. */
  mode?: number | null
  /** The user ID. */
  uid?: number | null
  /** The group ID. */
  gid?: number | null
  /** BSD file flags, as `chflags` sets them. */
  flags?: number | null
  /** The modification time. */
  mtime?: Date | Timespec | null
  /** The creation time. */
  birthtime?: Date | Timespec | null
  /** The time of the last backup. */
  backupTime?: Date | Timespec | null
  /** Any other fields. Each replaces the field with the same key, or is inserted in Apple's order. */
  fields?: readonly FieldInit[]
}

type Property = Exclude<keyof HeaderInit, 'fields'>

const properties: Record<Property, { key: string; type: FieldInit['type'] }> = {
  type: { key: 'TYP', type: 'uint' },
  path: { key: 'PAT', type: 'string' },
  linkTarget: { key: 'LNK', type: 'string' },
  uid: { key: 'UID', type: 'uint' },
  gid: { key: 'GID', type: 'uint' },
  mode: { key: 'MOD', type: 'uint' },
  flags: { key: 'FLG', type: 'uint' },
  birthtime: { key: 'CTM', type: 'time' },
  mtime: { key: 'MTM', type: 'time' },
  backupTime: { key: 'BTM', type: 'time' },
  size: { key: 'DAT', type: 'blob' },
}
const propertyNames = Object.keys(properties) as Property[]

export const PERMISSION_BITS = 0o7777

/** The field that a property stands for. Its value is checked when it is encoded. */
export function fieldOfProperty(name: string, value: unknown): FieldInit {
  const { key, type } = properties[checkChoice('A property of a header', name, propertyNames)]
  if (name === 'type') value = codeOfType(value)
  if (name === 'mode' && Number.isInteger(value) && (value as number) > 0) value = (value as number) & PERMISSION_BITS
  return { key, type, value } as FieldInit
}

/** Adds the defaults of a new header, and checks its required properties. */
export function withDefaults(init: HeaderInit): HeaderInit {
  const { type = init.linkTarget === undefined ? 'file' : 'symlink', size = type === 'file' ? 0 : undefined } = init
  if (init.path === undefined && type !== 'metadata') throw invalidArgument('A header needs a path')
  if ((type === 'symlink' || type === 'hardlink') && init.linkTarget === undefined) {
    throw invalidArgument(`A ${type} needs a linkTarget`)
  }
  return { ...init, type, size: type === 'file' || type === 'metadata' ? size : size || undefined }
}

/** Validates `init` and replaces `null`, which tar-stream uses for absent values, with `undefined`. */
export function checkInit(init: HeaderInit): HeaderInit {
  if (typeof init !== 'object' || init === null) {
    throw invalidArgument(
      `A header must be created from an object such as { path, type, size }, not ${describeType(init)}`,
    )
  }
  if (!Object.values(init).includes(null)) return init
  return Object.fromEntries(Object.entries(init).map(([name, value]) => [name, value ?? undefined]))
}
