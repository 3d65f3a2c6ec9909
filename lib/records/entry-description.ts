// Builds headers and records for containers other than Apple Archive.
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

/** An entry as plain values. `undefined` produces no field. Numbers must be non-negative integers. */
export interface EntryDescription {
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
  /** The size of a file's data. */
  size?: number
  digests?: DigestValues
  /** The size of its `XAT` blob. */
  attributeSize?: number
  /** For a hard-linked file: the cluster number that its names share, and the link count. */
  hardLink?: { cluster: number; names: number }
  /** A cluster number shared by files with identical data. */
  sameData?: number
  /** Its data is stored with another file of its cluster. */
  isDataElsewhere?: boolean
}

const UNKNOWN_TYPE = '?'.charCodeAt(0)

/** The header, with its fields in Apple's order. */
export function headerFor(entry: EntryDescription): Header {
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
  if (birthtime) fields.push(encodeTime('CTM', birthtime))
  if (mtime) fields.push(encodeTime('MTM', mtime))
  if (type === 'file' && entry.isDataElsewhere) number('SIZ', size)
  if (digests) fields.push(encodeDigests(digests))
  if (type === 'file' && !entry.isDataElsewhere) fields.push(encodeNumber('DAT', size, 'blob'))
  if (entry.attributeSize) fields.push(encodeNumber('XAT', entry.attributeSize, 'blob'))
  number('SLC', entry.sameData)
  number('HLC', hardLink?.cluster)
  number('NLK', hardLink?.names)
  return headerOf(joinFields(fields), fault => corrupt(`An entry is damaged: ${fault}`))
}

/** An entry with more missing data than this is not zero-filled: the error ends the archive. */
const MAX_FILLER_SIZE = 64 * MiB

/**
 * Yields an entry's data records. If the data is unreadable, the rest is zero-filled and the error is stored in `note`,
 * so only this entry fails. The caller must still throw at the end, because some readers cannot see notes.
 */
export function* dataOrZeros(header: Header, note: Note, pieces: Steps<void, Uint8Array>, skipping: Skipping): Records {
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

/** Yields an attributes-only entry for an entry that has already been emitted. */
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
