// How the containers that are not Apple Archives put their entries into records.
import { corrupt, UnreadableData } from '../errors.js'
import { MiB } from '../limits.js'
import { close, take, type Steps } from '../streams/steps.js'
import { encodeXAT, type ExtendedAttributes } from './attribute-blobs.js'
import type { ByteString } from './byte-string.js'
import { encodeDigests, type DigestValues } from './digests.js'
import { encodeNumber, encodeString, encodeTime, type Timespec } from './fields.js'
import { joinFields } from './header-bytes.js'
import { ADD_ATTRIBUTES, headerOf, numberOf, stringOf, type Header, type Note } from './header.js'
import { codeOfType, PERMISSION_BITS, type EntryType } from './properties.js'
import { dataRecords, MAX_RECORD_SIZE, type Records, type Skipping } from './records.js'

/** An entry in plain values. What is `undefined` gets no field. Numbers must be whole, and not negative. */
export interface Described {
  type: EntryType
  path: ByteString
  linkTarget?: ByteString
  device?: number
  uid?: number
  gid?: number
  /** Type bits are dropped. */
  mode?: number
  flags?: number
  birthtime?: Timespec
  mtime?: Timespec
  /** Of a file's data. */
  size?: number
  digests?: DigestValues
  /** The size of its `XAT` blob. */
  attributeSize?: number
  /** For a file with other names: equal for all of them, and how many there are. */
  hardLink?: { cluster: number; names: number }
  /** Equal for files that are copies of each other. */
  sameData?: number
  /** Its data has come with another file of its cluster. */
  isDataElsewhere?: boolean
}

const UNKNOWN_TYPE = '?'.charCodeAt(0)
const S_IFMT = 0o170000
const typesByMode = new Map<number, EntryType>([
  [0o010000, 'fifo'],
  [0o020000, 'character-device'],
  [0o040000, 'directory'],
  [0o060000, 'block-device'],
  [0o100000, 'file'],
  [0o120000, 'symlink'],
  [0o140000, 'socket'],
  [0o160000, 'whiteout'],
])

export const typeOfMode = (mode: number): EntryType | undefined => typesByMode.get(mode & S_IFMT)

export const parentOf = (path: ByteString): ByteString => path.slice(0, Math.max(path.lastIndexOf('/'), 0))

export const joinPath = (parent: ByteString, name: ByteString): ByteString =>
  parent && name ? `${parent}/${name}` : parent || name

/** The header, with its fields in Apple's order. */
export function headerFor(entry: Described): Header {
  const { type, path, linkTarget, mode, birthtime, mtime, size = 0, digests, hardLink } = entry
  const fields = [encodeNumber('TYP', type === 'unknown' ? UNKNOWN_TYPE : codeOfType(type)), encodeString('PAT', path)]
  const number = (key: string, value: number | undefined) =>
    value === undefined || fields.push(encodeNumber(key, value))
  if (linkTarget !== undefined) fields.push(encodeString('LNK', linkTarget))
  if (type.endsWith('-device')) number('DEV', entry.device ?? 0)
  number('UID', entry.uid)
  number('GID', entry.gid)
  number('MOD', mode === undefined ? mode : mode & PERMISSION_BITS)
  number('FLG', entry.flags)
  if (birthtime) fields.push(encodeTime('CTM', birthtime.seconds, birthtime.nanoseconds))
  if (mtime) fields.push(encodeTime('MTM', mtime.seconds, mtime.nanoseconds))
  if (type === 'file' && entry.isDataElsewhere) number('SIZ', size)
  if (digests) fields.push(encodeDigests(digests))
  if (type === 'file' && !entry.isDataElsewhere) fields.push(encodeNumber('DAT', size, 'blob'))
  if (entry.attributeSize) fields.push(encodeNumber('XAT', entry.attributeSize, 'blob'))
  number('SLC', entry.sameData)
  number('HLC', hardLink?.cluster)
  number('NLK', hardLink?.names)
  return headerOf(joinFields(fields), fault => corrupt(`An entry is damaged: ${fault}`))
}

/** An entry that lacks more than this ends the archive, and is not filled up. */
const MAX_FILLER_SIZE = 64 * MiB

/**
 * The data records of an entry whose header has `note`. If the data turns out to be unreadable, the rest is filler and the
 * note says so, which lets it cost only this entry. The caller must then fail in the end, for readers that see no notes.
 */
export function* notedData(header: Header, note: Note, pieces: Steps<void, Uint8Array>, skipping: Skipping): Records {
  let left = header.size
  try {
    for (let bytes; !skipping.isSkipped && (bytes = yield* take(pieces));) {
      left -= bytes.length
      yield* dataRecords(header, 'DAT', bytes)
    }
  } catch (error) {
    if (!(error instanceof UnreadableData) || left > MAX_FILLER_SIZE) throw error
    note.damage = error
    for (; left > 0; left -= MAX_RECORD_SIZE)
      yield* dataRecords(header, 'DAT', Buffer.alloc(Math.min(left, MAX_RECORD_SIZE)))
  } finally {
    yield* close(pieces)
  }
}

/** An entry that brings the attributes of one that has gone out already. */
export function* lateAttributes(owner: Header, attributes: ExtendedAttributes): Records {
  const blob = encodeXAT(attributes)
  const link = stringOf(owner, 'LNK')
  const fields = [
    encodeNumber('TYP', numberOf(owner, 'TYP') ?? UNKNOWN_TYPE),
    encodeString('PAT', stringOf(owner, 'PAT') ?? ''),
  ]
  if (link !== undefined) fields.push(encodeString('LNK', link))
  const header = headerOf(
    joinFields([...fields, encodeNumber('XAT', blob.length, 'blob'), encodeNumber('YOP', ADD_ATTRIBUTES)]),
  )
  yield { kind: 'header', header }
  yield* dataRecords(header, 'XAT', blob)
}
