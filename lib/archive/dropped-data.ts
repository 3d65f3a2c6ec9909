import { clustersOf } from '../records/clusters.js'
import { noteOn, withNote, without, type Header, type Note } from '../records/header.js'
import { dataRecords, type RecordReader, type Records } from '../records/records.js'
import type { Path } from '../streams/paths.js'
import { rangeOf } from '../streams/random-access.js'
import { Stash } from '../streams/stash.js'
import { forEach, toSteps, wait, type Steps } from '../streams/steps.js'

interface Kept {
  start: number
  size: number
  /** It says whether the bytes are only filler. */
  note: Note | undefined
}

/**
 * Packages and disk images have a file's data under only one of its names. If a selection drops that one, its data is
 * kept for the first name that is selected. Their entries are told by `NLK`, the number of names.
 */
export class DroppedData {
  readonly #spoolDirectory: Path | undefined
  readonly #ranges = new Map<string, Kept>()
  #stash: Stash | undefined

  constructor(spoolDirectory: Path | undefined) {
    this.#spoolDirectory = spoolDirectory
  }

  /** For an entry that is dropped. */
  *keep(header: Header, reader: RecordReader): Steps {
    if (!header.has('NLK') || !header.has('DAT')) return
    const stash = (this.#stash ??= new Stash(this.#spoolDirectory))
    const range = { start: stash.size, size: header.size, note: noteOn(header) }
    yield* forEach(reader.pieces('DAT'), bytes => wait(stash.append(bytes)))
    for (const cluster of clustersOf(header)) this.#ranges.set(cluster, range)
  }

  /** The records of an entry that is selected, with its data, if that had been dropped. */
  restore(header: Header, reader: RecordReader): Records | undefined {
    const clusters = this.#ranges.size > 0 ? clustersOf(header) : []
    const range = clusters.map(cluster => this.#ranges.get(cluster)).find(Boolean)
    for (const cluster of clusters) this.#ranges.delete(cluster)
    return range && !header.has('DAT') ? this.#records(without(header, new Set(['SIZ'])), range, reader) : undefined
  }

  close(): Steps {
    return wait(this.#stash?.close())
  }

  *#records(member: Header, { start, size, note }: Kept, reader: RecordReader): Records {
    const header = member.with({ size })
    if (note) withNote(header, note)
    yield { kind: 'header', header }
    yield* forEach(toSteps(rangeOf(this.#stash as Stash, start, start + size)), bytes =>
      dataRecords(header, 'DAT', bytes),
    )
    for (let key; (key = reader.nextKey) !== undefined;)
      yield { kind: 'data', header, key, bytes: yield* reader.nextPiece() }
  }
}
