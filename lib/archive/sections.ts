// System updates nest whole archives in metadata entries. The field YOP says what to do with each.
import { decompressed } from '../compression/decompress.js'
import { checkLimit } from '../limits.js'
import { numberOf, type Header } from '../records/header.js'
import { RecordReader, type Records } from '../records/records.js'
import { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext } from '../streams/context.js'
import { toAsync, wait, type Steps } from '../streams/steps.js'
import { decoded } from './decode.js'

/** The operation of a metadata entry. A `'note'`, such as a manifest of the sections, needs no action. */
export type Operation = 'extract' | 'fix up' | 'patch' | 'copy' | 'remove' | 'note'

const operations: Record<string, Operation> = { E: 'extract', O: 'fix up', P: 'patch', C: 'copy', R: 'remove' }

export function operationOf(header: Header): Operation {
  return operations[String.fromCharCode(numberOf(header, 'YOP') ?? 0)] ?? 'note'
}

/** A fix-up entry changes the attributes of a file that has already been extracted. */
export const isFixUp = (header: Header): boolean => operationOf(header) === 'fix up'

function isSection(header: Header): boolean {
  if (header.type !== 'metadata' || !numberOf(header, 'DAT', 'blob')) return false
  return operationOf(header) === 'extract' || isFixUp(header)
}

/** Marks an entry as a fix-up, so that outside its section it is not mistaken for an empty file. */
function asFixUp(header: Header): Header {
  if (header.type !== 'file' || numberOf(header, 'DAT', 'blob')) return header
  return header.without('DAT').with({ fields: [{ key: 'YOP', type: 'uint', value: 'O'.charCodeAt(0) }] })
}

/** `unpacking` counts the decoded bytes of all sections, including skipped ones that no stream sees. */
function* recordsIn(data: AsyncIterable<Uint8Array>, context: StageContext, unpacking: StageContext): Records {
  const plain = new ByteQueue(unpacking.counted(decompressed(new ByteQueue(data), context, {})))
  try {
    yield* decoded(plain, context)
  } finally {
    yield* wait(plain.close())
  }
}

/** Reads an archive with each section replaced by the entries in it, and counts the entries. */
export class Sections {
  /** The reader of the current entry. */
  reader: RecordReader
  readonly #context: StageContext
  #unpacking: StageContext | undefined
  /** The open sections, each with the reader to return to. */
  readonly #open: { header: Header; outer: RecordReader }[] = []

  constructor(reader: RecordReader, context: StageContext) {
    this.reader = reader
    this.#context = context
  }

  *nextHeader(): Steps<Header | undefined> {
    for (;;) {
      const header = yield* this.reader.nextHeader()
      const section = this.#open.at(-1)
      // Entries inside a section are counted by that section's decoder.
      if (header && !section && !header.isAttributesOnly) this.#context.countEntry()
      if (header && isSection(header)) this.#enter(header)
      else if (header) return section && isFixUp(section.header) ? asFixUp(header) : header
      else if (section) yield* this.#leave()
      else return undefined
    }
  }

  *close(): Steps {
    while (this.#open.length > 0) yield* this.#leave()
  }

  #enter(header: Header): void {
    checkLimit(this.#context.limits, 'nesting', this.#open.length + 1, 'The number of archives nested in each other')
    this.#unpacking ??= this.#context.child({ limits: this.#context.limits })
    this.#open.push({ header, outer: this.reader })
    this.reader = new RecordReader(recordsIn(toAsync(this.reader.pieces('DAT')), this.#context, this.#unpacking))
  }

  *#leave(): Steps {
    yield* this.reader.close()
    this.reader = this.#open.pop()?.outer ?? this.reader
  }
}
