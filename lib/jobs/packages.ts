// A package or a xip has three layers: a xar, a compressed stream in some of its members, and an archive in that.
import type { Duplex } from 'node:stream'
import { selector } from '../archive/convert.js'
import { decoded } from '../archive/decode.js'
import { decompressed } from '../compression/decompress.js'
import { isCompressed } from '../compression/detect.js'
import { peekSignature, signatureOf } from '../compression/signatures.js'
import { cpioRecords } from '../cpio/decode.js'
import { checkChoice, unsupported } from '../errors.js'
import { checkOptions } from '../options.js'
import { bytesOf, textOf, type ByteString } from '../records/byte-string.js'
import { renumberedClusters } from '../records/clusters.js'
import { headerFor } from '../records/entry-description.js'
import { joinPath } from '../records/entry-paths.js'
import { withFilterCalls } from '../records/filter-calls.js'
import { checkFilter, FilterCaller, type Filter } from '../records/filter.js'
import { stringOf, withNote, type Header } from '../records/header.js'
import { skippable, type Records, type Skipping } from '../records/records.js'
import type { SelectOptions } from '../records/selection.js'
import { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext, StreamOptions } from '../streams/context.js'
import type { RangeReader } from '../streams/random-access.js'
import type { SpoolOptions } from '../streams/spool.js'
import { fromBytes, salvaging } from '../streams/stage.js'
import { close, wait, Wait } from '../streams/steps.js'
import { XarDecoding } from '../xar/decode.js'
import { Heap } from '../xar/heap.js'
import { layoutOf, SEGMENTED_PAYLOAD, type Layout } from '../xar/layout.js'
import { readTable, type Member, type Table } from '../xar/table.js'

/** Options of {@link createPackageStream}. */
export interface PackageOptions extends SelectOptions, StreamOptions, SpoolOptions {
  /** With false, `Payload`, `Scripts` and the `Content` of a xip stay files. Default true. */
  expand?: boolean
  /**
   * Gets the same calls as a decode stream's filter, and `searchPruneDirectory` for each payload, which `'skip'` leaves
   * unread.
   */
  filter?: Filter
}

export interface PackageReading extends PackageOptions {
  ranges?: () => Promise<RangeReader>
  onTable?: (table: Table, layout: Layout) => void
  /** Called with the formats of each payload, from the outside in. */
  onPayload?: (path: string, formats: string[]) => void
  onData?: (isChecked: boolean) => void
}

/** An Apple Archive's records, moved into a directory, with cluster numbers that no other payload has. */
function* movedTo(root: ByteString, records: Records, newCluster: () => number): Records {
  const numbers = new Map<string, number>()
  function renumber(key: string, number: number): number {
    const cluster = `${key} ${number}`
    const renumbered = numbers.get(cluster) ?? newCluster()
    numbers.set(cluster, renumbered)
    return renumbered
  }
  let header: Header | undefined
  for (const record of records) {
    if (!(record instanceof Wait) && record.kind === 'header') {
      const moved = (key: string) => bytesOf(joinPath(root, stringOf(record.header, key) ?? ''))
      const link = record.header.type === 'hardlink' ? { linkTarget: moved('LNK') } : {}
      header = record.header.with({ path: moved('PAT'), ...link, fields: renumberedClusters(record.header, renumber) })
    }
    yield record instanceof Wait ? record : { ...record, header: header as Header }
  }
}

class PackageDecoding {
  readonly #context: StageContext
  readonly #options: PackageReading
  /** Counts the decoded bytes of all payloads, including those that are skipped. */
  readonly #unpacking: StageContext
  #clusters = 0
  readonly #newCluster = () => this.#clusters++

  constructor(context: StageContext, options: PackageReading) {
    this.#context = context
    this.#options = options
    this.#unpacking = context.child({ limits: context.limits, threads: context.threads })
  }

  *records(input: ByteQueue, skipping: Skipping): Records {
    const context = this.#context
    const { expand = true, ranges, onTable, onData = () => {} } = this.#options
    const table = yield* wait(readTable(input, context))
    const layout = layoutOf(table.members)
    onTable?.(table, layout)
    const replace = (member: Member, data: () => ByteQueue) => {
      const root = layout.payloads.get(member)
      if (!expand || (root === undefined && layout.format !== 'xip')) return undefined
      // Extraction does not need the Metadata of a xip.
      return root === undefined ? checked(data()) : this.#payload(member, root, data)
    }
    const heap = new Heap(input, context, ranges)
    const records = new XarDecoding(table, {
      heap,
      context,
      skipping,
      newCluster: this.#newCluster,
      replace,
      onData,
    }).records()
    try {
      for (let step; !(step = records.next()).done;) {
        const record = step.value
        if (!(record instanceof Wait) && record.kind === 'header' && record.header.has('LNK'))
          withNote(record.header, { mayPointOutside: true })
        yield record
      }
    } finally {
      yield* close(records)
    }
  }

  *#payload({ entry }: Member, root: ByteString, data: () => ByteQueue): Records {
    const context = this.#context
    const path = textOf(entry.path)
    const directory = {
      kind: 'header',
      header: headerFor({ ...entry, type: 'directory', path: root, mode: 0o755 }),
    } as const
    const filterCaller = new FilterCaller(this.#options.filter ?? {}, context)
    if (root !== '' && (yield* filterCaller.send('searchPruneDirectory', path))) return yield directory

    const packed = data()
    const head = yield* wait(peekSignature(packed))
    const isPacked = isCompressed(head) || signatureOf(head) === 'pbz'
    const plain = isPacked ? new ByteQueue(this.#unpacking.counted(decompressed(packed, this.#unpacking, {}))) : packed
    let records
    try {
      const format = signatureOf(yield* wait(peekSignature(plain)))
      const wrapper = signatureOf(head) === 'pbz' ? head.toString('latin1', 0, 4) : signatureOf(head)
      this.#options.onPayload?.(path, [
        ...(isPacked ? [wrapper ?? ''] : []),
        format === 'archive' ? 'Apple Archive' : (format ?? 'unknown'),
      ])
      if (format !== 'cpio' && format !== 'archive') {
        // If the member is damaged, reading it reports that instead.
        yield* wait(plain.discardRest())
        throw unsupported(`${path} is neither a cpio nor an Apple Archive: set expand to false to get it as a file`, {
          path,
        })
      }
      const { spoolDirectory } = this.#options
      const cpio = {
        root,
        isSegmented: entry.path.endsWith(SEGMENTED_PAYLOAD),
        newCluster: this.#newCluster,
        spoolDirectory,
      }
      records =
        format === 'cpio' ? cpioRecords(plain, context, cpio) : movedTo(root, decoded(plain, context), this.#newCluster)
      let hasRoot = root === ''
      for (let step; !(step = records.next()).done;) {
        const record = step.value
        // A payload need not have an entry for its own root.
        if (!hasRoot && !(record instanceof Wait) && stringOf(record.header, 'PAT') !== root) yield directory
        hasRoot ||= !(record instanceof Wait)
        yield record
      }
      if (!hasRoot) yield directory
    } finally {
      if (records) yield* close(records)
      if (isPacked) yield* wait(plain.close())
    }
  }
}

function* checked(data: ByteQueue): Records {
  yield* wait(data.discardRest())
}

export function packageRecords(input: ByteQueue, context: StageContext, options: PackageReading): Records {
  return skippable(skipping => new PackageDecoding(context, options).records(input, skipping))
}

/**
 * The bytes of a xar, a `.pkg` or a `.xip` in, records out, in one pass. Each `Payload` and `Scripts` becomes a
 * directory, as with `pkgutil --expand-full`, and a xip gives the tree in its `Content`. Nothing in a package is run.
 *
 * @example
 * await pipeline(createReadStream('Foo.pkg'), createPackageStream(), createExtractStream('out'))
 */
export function createPackageStream(options: PackageOptions = {}): Duplex {
  options = checkOptions('createPackageStream', options)
  checkChoice('expand', options.expand ?? true, [true, false])
  const filter = checkFilter(options.filter)
  const select = selector(options)
  return salvaging(
    fromBytes('objects', options, (input, context) =>
      withFilterCalls(select(packageRecords(input, context, options), context), context, filter),
    ),
  )
}
