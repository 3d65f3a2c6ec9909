import type { Duplex } from 'node:stream'
import { checkCallback, unsupported } from '../errors.js'
import { checkOptions } from '../options.js'
import { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext, StreamOptions } from '../streams/context.js'
import { pace } from '../streams/pace.js'
import { spooled, type SpoolOptions } from '../streams/spool.js'
import { fromObjects } from '../streams/stage.js'
import { bytesOf } from './byte-string.js'
import { clustersOf } from './clusters.js'
import { Digests } from './digests.js'
import type { FieldInit } from './fields.js'
import { checkFilter, Messenger, type Filter } from './filter.js'
import { keysOf, storedSizeOf, stringOf, type Header } from './header.js'
import { mandatoryKeys, parseKeySet, parseKnownKeys, type KeySet } from './key-set.js'
import { dataRecords, RecordReader, type ArchiveRecord } from './records.js'
import { renamePath, type Rename } from './renaming.js'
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

async function* convertEntry(
  original: Header,
  numbers: Record<string, number | undefined>,
  reader: RecordReader,
  conversion: Conversion,
): AsyncIterable<ArchiveRecord> {
  const { inserted, keeps } = conversion
  const removed = keysOf(original).filter(key => !keeps(key))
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

  async function* keptPieces(): AsyncIterable<{ key: string; bytes: Uint8Array }> {
    for (let key; (key = reader.nextKey) !== undefined;) {
      const bytes = await reader.nextPiece()
      if (key === 'DAT') digests.update(bytes)
      if (keeps(key)) yield { key, bytes }
    }
  }

  if (digests.isEmpty) {
    yield { kind: 'header', header }
    for await (const { key, bytes } of keptPieces()) yield { kind: 'data', header, key, bytes }
    return
  }

  // A digest stands in the header, before the data that it comes from.
  async function* keptBytes() {
    for await (const { bytes } of keptPieces()) yield bytes
  }
  yield* spooled(keptBytes(), conversion, async function* (held): AsyncIterable<ArchiveRecord> {
    const complete = header.with({ fields: digests.fields() })
    const queue = new ByteQueue(held)
    yield { kind: 'header', header: complete }
    for (const { key, size } of complete.blobs) {
      for await (const bytes of queue.stream(size, 'a temporary file')) yield* dataRecords(complete, key, bytes)
    }
  })
}

async function* converted(records: AsyncIterable<unknown>, context: StageContext, conversion: Conversion) {
  const messenger = new Messenger(conversion.filter, context)
  const reader = new RecordReader(records)
  const sections = conversion.flatten ? new Sections(reader, context) : undefined
  try {
    for (let offset = 0, header; (header = await (sections ?? reader).nextHeader());) {
      await pace()
      context.throwIfStopped()
      if (!sections) context.countEntry()
      const numbers = {
        SIZ: header.type === 'file' && header.has('DAT') ? header.size : undefined,
        IDX: offset,
        IDZ: storedSizeOf(header),
      }
      offset += numbers.IDZ
      const kept = (await messenger.send('convertExclude', header)) ? undefined : renamed(header, conversion.rename)
      if (kept) yield* convertEntry(kept, numbers, sections?.reader ?? reader, conversion)
    }
  } finally {
    await sections?.close()
  }
}

/** Checks the options, and gives the work that they ask for. */
export function converter(options: ConvertOptions) {
  const { insertFields = [], removeFields = [], flatten = false, spoolDirectory } = options
  const rename = checkCallback('rename', options.rename)
  const inserted = parseKnownKeys('insertFields', insertFields)
  const removed = parseKeySet('removeFields', removeFields)
  const keeps = (key: string) => mandatoryKeys.has(key) || (removed.has('ALL') ? inserted.has(key) : !removed.has(key))
  const conversion = { inserted, keeps, rename, flatten, spoolDirectory, filter: checkFilter(options.filter) }
  return (records: AsyncIterable<unknown>, context: StageContext) => converted(records, context, conversion)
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
