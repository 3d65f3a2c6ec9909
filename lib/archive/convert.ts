import type { Duplex } from 'node:stream'
import { checkCallback, unsupported, type ArchiveError } from '../errors.js'
import { checkOptions } from '../options.js'
import { bytesOf, renamePath, type Rename } from '../records/byte-string.js'
import { clustersOf } from '../records/clusters.js'
import { digestKeys, Digests, fieldsOfDigests, isCheckable } from '../records/digests.js'
import type { FieldInit } from '../records/fields.js'
import { FilterCaller, type Filter } from '../records/filter.js'
import { keysOf, storedSizeOf, stringOf, without, type Header } from '../records/header.js'
import { mandatoryKeys, parseKeySet, parseKnownKeys, type KeySet } from '../records/key-set.js'
import {
  dataRecords,
  RecordReader,
  skippable,
  type ArchiveRecord,
  type Records,
  type Skipping,
} from '../records/records.js'
import { filterOf, selectionOf, type SelectOptions } from '../records/selection.js'
import type { StageContext, StreamOptions } from '../streams/context.js'
import { spooledSteps, type SpoolOptions } from '../streams/spool.js'
import { fromObjects, salvaging } from '../streams/stage.js'
import { close, take, type Steps } from '../streams/steps.js'
import { DroppedData } from './dropped-data.js'
import { Sections } from './sections.js'

/** Options of {@link createConvertStream}. */
export interface ConvertOptions extends StreamOptions, SpoolOptions, SelectOptions {
  /**
   * Fields to add where they can be computed: `SIZ`, `CKS`, `SH1`, `SH2`, `SH3` and `SH5` from a file's data, and `IDX`
   * and `IDZ`, the entry's offset and size in the input archive. Apple's other keys are ignored, as in Apple's library.
   */
  insertFields?: KeySet
  /** Fields to remove. `'all'` keeps only the inserted ones. `TYP`, `PAT`, `LNK` and `DEV` are always kept. */
  removeFields?: KeySet
  /** Changes paths, or drops entries. */
  rename?: Rename
  /**
   * Replace the nested archives of a system update by the entries in them. Default: only with `include` or `exclude`.
   */
  flatten?: boolean
  /** Gets `convertExclude`, before `rename`. */
  filter?: Filter
}

export interface Checking {
  /** Also verify data whose digests are passed on, for a consumer that will not verify them. */
  checksAll?: boolean
  /** Spool the data of a deduplicated file that is dropped, in case another file of its cluster is selected. */
  keepsDeduplicated?: boolean
}

interface Conversion extends SpoolOptions, Checking {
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

/** Returns an error if the entry's data does not match its digests. */
function* convertEntry(
  original: Header,
  numbers: Record<string, number | undefined>,
  reader: RecordReader,
  conversion: Conversion,
  skipping: Skipping,
): Steps<ArchiveError | undefined, ArchiveRecord> {
  const { inserted, keeps } = conversion
  const removed = conversion.removesAny ? keysOf(original).filter(key => !keeps(key)) : []
  const fields = Object.entries(numbers).flatMap(([key, value]): FieldInit[] =>
    value !== undefined && inserted.has(key) ? [{ key, type: 'uint', value }] : [],
  )
  const trimmed = removed.length > 0 ? without(original, new Set(removed)) : original
  if (
    removed.length > 0 &&
    keeps('DAT') &&
    !original.has('DAT') &&
    clustersOf(trimmed).length < clustersOf(original).length
  ) {
    throw unsupported(`Cannot remove the cluster fields of ${original.path}: its data is stored with another entry`, {
      path: original.path,
    })
  }
  const header = fields.length > 0 ? trimmed.with({ fields }) : trimmed
  const digests = new Digests({ has: key => numbers.SIZ !== undefined && inserted.has(key) && !header.has(key) })
  const dropsChecks = removed.some(key => key === 'DAT' || key === 'SIZ' || digestKeys.includes(key))
  const isChecked = (conversion.checksAll || dropsChecks || !digests.isEmpty) && isCheckable(original)
  const stored = isChecked ? new Digests(original) : undefined
  const lookAt = (key: string) =>
    key === 'DAT' ? (bytes: Uint8Array) => (digests.update(bytes), stored?.update(bytes)) : undefined

  if (digests.isEmpty) {
    yield { kind: 'header', header }
    let damage = original.size === 0 ? stored?.damageOf(original) : undefined
    for (let key; (key = reader.nextKey) !== undefined && (stored || !skipping.isSkipped);) {
      const bytes = keeps(key) ? yield* reader.nextPiece(lookAt(key)) : yield* reader.skipPiece(lookAt(key))
      if (key === 'DAT' && stored?.size === original.size) damage = stored.damageOf(original)
      // Once the digest is removed, no later stage could detect the damage.
      if (damage && dropsChecks && keeps('DAT')) throw damage
      if (bytes) yield { kind: 'data', header, key, bytes }
    }
    return damage
  }

  // A digest goes in the header, which precedes the data, so the data is spooled.
  function* keptBytes(): Steps<void, Uint8Array> {
    for (let key; (key = reader.nextKey) !== undefined;) {
      if (keeps(key)) yield yield* reader.nextPiece(lookAt(key))
      else yield* reader.skipPiece(lookAt(key))
    }
  }
  let damage
  yield* spooledSteps(keptBytes(), conversion, function* (held) {
    damage = stored?.damageOf(original)
    if (damage) yield* close(held)
    else yield* recordsFrom(header.with({ fields: fieldsOfDigests(digests.values()) }), held)
  })
  return damage
}

/** The records of an entry, from the bytes of all its blobs. */
function* recordsFrom(header: Header, blobs: Steps<void, Uint8Array>): Records {
  let rest: Uint8Array | undefined
  try {
    yield { kind: 'header', header }
    for (const { key, size } of header.blobs) {
      for (let left = size; left > 0;) {
        // A spool gives back all of its bytes, or throws.
        const bytes = (rest ?? (yield* take(blobs))) as Uint8Array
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

function* converted(
  records: Steps<void, unknown>,
  context: StageContext,
  conversion: Conversion,
  skipping: Skipping,
): Records {
  const dropped = new DroppedData(conversion.spoolDirectory, conversion.keepsDeduplicated)
  const filterCaller = new FilterCaller(conversion.filter, context)
  const reader = new RecordReader(records)
  const sections = conversion.flatten ? new Sections(reader, context) : undefined
  let damage: ArchiveError | undefined
  try {
    for (let offset = 0, header; (header = yield* (sections ?? reader).nextHeader());) {
      yield* context.pause()
      if (!sections && !header.isAttributesOnly) context.countEntry()
      if (header.isAttributesOnly && !conversion.keeps('XAT')) continue
      const numbers = {
        SIZ: header.type === 'file' && header.has('DAT') ? header.size : undefined,
        IDX: offset,
        IDZ: storedSizeOf(header),
      }
      offset += numbers.IDZ
      let kept = (yield* filterCaller.send('convertExclude', header)) ? undefined : renamed(header, conversion.rename)
      let source = sections?.reader ?? reader
      if (!kept) yield* dropped.keep(header, source)
      const restored = kept && dropped.restore(kept, source)
      if (restored) kept = yield* (source = new RecordReader(restored)).nextHeader()
      if (restored) numbers.SIZ = header.size
      skipping.isSkipped = false
      const found = kept && (yield* convertEntry(kept, numbers, source, conversion, skipping))
      damage ??= found
    }
    // A digest mismatch fails only its own entry, so it is thrown at the end.
    if (damage) throw damage
  } finally {
    yield* dropped.close()
    if (sections) yield* sections.close()
    yield* reader.close()
  }
}

/** Validates the options and returns the conversion function. */
export function converter(options: ConvertOptions & Checking) {
  const { insertFields = [], removeFields = [], flatten = selectionOf(options) !== undefined, spoolDirectory } = options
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
    checksAll: options.checksAll,
    keepsDeduplicated: options.keepsDeduplicated,
    filter: filterOf(options),
  }
  return (records: Steps<void, unknown>, context: StageContext) =>
    skippable(skipping => converted(records, context, conversion, skipping))
}

/** Applies `include` and `exclude` for a stage that has no other conversion. */
export function selector({ include, exclude, spoolDirectory }: SelectOptions & SpoolOptions) {
  const convert =
    selectionOf({ include, exclude }) && converter({ include, exclude, spoolDirectory, keepsDeduplicated: true })
  return (records: Steps<void, unknown>, context: StageContext) =>
    convert ? convert(records, context.child({ limits: context.limits })) : (records as Records)
}

/**
 * Transforms records: drops or renames entries, and adds or removes fields. Data is verified against its digests, and a
 * mismatch fails the stream at the end.
 *
 * @example
 * // An archive's manifest, as `aa manifest` writes it.
 * createConvertStream({ insertFields: 'SH2,SIZ,IDX,IDZ', removeFields: 'DAT' })
 */
export function createConvertStream(options: ConvertOptions = {}): Duplex {
  options = checkOptions('createConvertStream', options)
  return salvaging(fromObjects('objects', options, converter({ ...options, checksAll: true })))
}
