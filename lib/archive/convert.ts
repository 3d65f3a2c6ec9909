import type { Duplex } from 'node:stream'
import { checkCallback, truncated, unsupported } from '../errors.js'
import { checkOptions } from '../options.js'
import { bytesOf, renamePath, type Rename } from '../records/byte-string.js'
import { clustersOf } from '../records/clusters.js'
import { Digests, fieldsOfDigests } from '../records/digests.js'
import type { FieldInit } from '../records/fields.js'
import { checkFilter, Messenger, type Filter } from '../records/filter.js'
import { keysOf, storedSizeOf, stringOf, type Header } from '../records/header.js'
import { mandatoryKeys, parseKeySet, parseKnownKeys, type KeySet } from '../records/key-set.js'
import { dataRecords, RecordReader, type Records } from '../records/records.js'
import type { StageContext, StreamOptions } from '../streams/context.js'
import { spooledSteps, type SpoolOptions } from '../streams/spool.js'
import { fromObjects } from '../streams/stage.js'
import { close, take, type Steps } from '../streams/steps.js'
import { Sections } from './sections.js'

/** Options of {@link createConvertStream}. */
export interface ConvertOptions extends StreamOptions, SpoolOptions {
  /**
   * Fields to add where they can be computed: `SIZ`, `CKS`, `SH1`, `SH2`, `SH3` and `SH5` from a file's data, and `IDX`
   * and `IDZ`, the entry's offset and size in the archive that comes in. Apple's other keys are ignored, as Apple does.
   */
  insertFields?: KeySet
  /** Fields to drop, or `'all'` but the inserted ones. `TYP`, `PAT`, `LNK` and `DEV` always stay. */
  removeFields?: KeySet
  /** Changes paths, or drops entries. */
  rename?: Rename
  /** Replace the nested archives of a system update by the entries in them. Default false. */
  flatten?: boolean
  /** Gets `convertExclude`, before `rename`. */
  filter?: Filter
}

interface Conversion extends SpoolOptions {
  inserted: ReadonlySet<string>
  removesAny: boolean
  keeps: (key: string) => boolean
  rename: Rename | undefined
  flatten: boolean
  filter: Filter
}

function renamed(header: Header, rename: Rename | undefined): Header | undefined {
  const [path, source] = [stringOf(header, 'PAT'), header.type === 'hardlink' ? stringOf(header, 'LNK') : undefined]
  if (!rename || path === undefined) return header
  const newPath = renamePath(path, rename)
  if (newPath === undefined) return undefined
  if (source !== undefined) header = header.with({ linkTarget: bytesOf(renamePath(source, rename) ?? source) })
  return header.with({ path: bytesOf(newPath) })
}

function* convertEntry(
  original: Header,
  numbers: Record<string, number | undefined>,
  reader: RecordReader,
  conversion: Conversion,
): Records {
  const { inserted, keeps } = conversion
  const removed = conversion.removesAny ? keysOf(original).filter(key => !keeps(key)) : []
  const fields = Object.entries(numbers).flatMap(([key, value]): FieldInit[] =>
    value !== undefined && inserted.has(key) ? [{ key, type: 'uint', value }] : [],
  )
  const trimmed = removed.length > 0 ? original.without(...removed) : original
  if (
    removed.length > 0 &&
    keeps('DAT') &&
    !original.has('DAT') &&
    clustersOf(trimmed).length < clustersOf(original).length
  ) {
    throw unsupported(`${original.path} needs its cluster fields: its data is stored with another entry`, {
      path: original.path,
    })
  }
  const header = fields.length > 0 ? trimmed.with({ fields }) : trimmed
  const digests = new Digests({ has: key => numbers.SIZ !== undefined && inserted.has(key) && !header.has(key) })

  if (digests.isEmpty) {
    yield { kind: 'header', header }
    for (let key; (key = reader.nextKey) !== undefined;) {
      if (keeps(key)) yield { kind: 'data', header, key, bytes: yield* reader.nextPiece() }
      else yield* reader.skipPiece()
    }
    return
  }

  // A digest stands in the header, before the data that it comes from.
  function* keptBytes(): Steps<void, Uint8Array> {
    for (let key; (key = reader.nextKey) !== undefined;) {
      const look = key === 'DAT' ? (bytes: Uint8Array) => digests.update(bytes) : undefined
      if (keeps(key)) yield yield* reader.nextPiece(look)
      else yield* reader.skipPiece(look)
    }
  }
  yield* spooledSteps(keptBytes(), conversion, held =>
    recordsFrom(header.with({ fields: fieldsOfDigests(digests.values()) }), held),
  )
}

/** The records of an entry, from the bytes of all its blobs. */
function* recordsFrom(header: Header, blobs: Steps<void, Uint8Array>): Records {
  let rest: Uint8Array | undefined
  try {
    yield { kind: 'header', header }
    for (const { key, size } of header.blobs) {
      for (let left = size; left > 0;) {
        const bytes = rest ?? (yield* take(blobs))
        if (!bytes) throw truncated('a temporary file')
        const piece = bytes.subarray(0, left)
        rest = bytes.length > left ? bytes.subarray(left) : undefined
        left -= piece.length
        yield* dataRecords(header, key, piece)
      }
    }
  } finally {
    yield* close(blobs)
  }
}

function* converted(records: Steps<void, unknown>, context: StageContext, conversion: Conversion): Records {
  const messenger = new Messenger(conversion.filter, context)
  const reader = new RecordReader(records)
  const sections = conversion.flatten ? new Sections(reader, context) : undefined
  try {
    for (let offset = 0, header; (header = yield* (sections ?? reader).nextHeader());) {
      yield* context.pause()
      if (!sections) context.countEntry()
      const numbers = {
        SIZ: header.type === 'file' && header.has('DAT') ? header.size : undefined,
        IDX: offset,
        IDZ: storedSizeOf(header),
      }
      offset += numbers.IDZ
      const kept = (yield* messenger.send('convertExclude', header)) ? undefined : renamed(header, conversion.rename)
      if (kept) yield* convertEntry(kept, numbers, sections?.reader ?? reader, conversion)
    }
  } finally {
    if (sections) yield* sections.close()
    yield* reader.close()
  }
}

/** Checks the options, and gives the work that they ask for. */
export function converter(options: ConvertOptions) {
  const { insertFields = [], removeFields = [], flatten = false, spoolDirectory } = options
  const rename = checkCallback('rename', options.rename)
  const inserted = parseKnownKeys('insertFields', insertFields)
  const removed = parseKeySet('removeFields', removeFields)
  const keeps = (key: string) => mandatoryKeys.has(key) || (removed.has('ALL') ? inserted.has(key) : !removed.has(key))
  const conversion = {
    inserted,
    removesAny: removed.size > 0,
    keeps,
    rename,
    flatten,
    spoolDirectory,
    filter: checkFilter(options.filter),
  }
  return (records: Steps<void, unknown>, context: StageContext) => converted(records, context, conversion)
}

/**
 * Records in, records out, with entries dropped or renamed and fields added or removed.
 *
 * @example
 * // An archive's manifest, as `aa manifest` writes it.
 * createConvertStream({ insertFields: 'SH2,SIZ,IDX,IDZ', removeFields: 'DAT' })
 */
export function createConvertStream(options: ConvertOptions = {}): Duplex {
  options = checkOptions('createConvertStream', options)
  return fromObjects('objects', options, converter(options))
}
