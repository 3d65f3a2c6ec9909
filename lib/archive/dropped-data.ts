import { clustersOf } from '../records/clusters.js'
import { digestFieldsOf } from '../records/digests.js'
import type { Field } from '../records/fields.js'
import { noteOn, withNote, without, type Header, type Note } from '../records/header.js'
import { dataRecords, type RecordReader, type Records } from '../records/records.js'
import type { Path } from '../streams/paths.js'
import { rangeOf } from '../streams/random-access.js'
import { Stash } from '../streams/stash.js'
import { forEach, toSteps, wait, type Steps } from '../streams/steps.js'

interface Kept {
  start: number
  size: number
  digests: Field[]
  /** Tells whether the data was unreadable and zero-filled. */
  note: Note | undefined
}

/**
 * Packages and disk images store a hard-linked file's data under only one name. If a selection drops that name, the
 * data is kept for the first selected name. Such entries are recognised by `NLK`, the link count. With
 * `keepsDeduplicated`, the same is done for the clones and equal files of an Apple Archive.
 */
export class DroppedData {
  readonly #spoolDirectory: Path | undefined
  readonly #ranges = new Map<string, Kept>()
  readonly #keys: string[]
  #stash: Stash | undefined

  constructor(spoolDirectory: Path | undefined, keepsDeduplicated = false) {
    this.#keys = keepsDeduplicated ? ['NLK', 'CLC', 'SLC'] : ['NLK']
    this.#spoolDirectory = spoolDirectory
  }

  /** Saves the data of an entry that is being dropped. */
  *keep(header: Header, reader: RecordReader): Steps {
    if (!this.#keys.some(key => header.has(key)) || !header.has('DAT')) return
    const stash = (this.#stash ??= new Stash(this.#spoolDirectory))
    const digests = digestFieldsOf(header)
    const range = { start: stash.size, size: header.size, digests, note: noteOn(header) }
    yield* forEach(reader.pieces('DAT'), bytes => wait(stash.append(bytes)))
    for (const cluster of clustersOf(header)) this.#ranges.set(cluster, range)
  }

  /** If a selected entry's data was dropped earlier, returns its records with that data restored. */
  restore(header: Header, reader: RecordReader): Records | undefined {
    const clusters = this.#ranges.size > 0 ? clustersOf(header) : []
    const range = clusters.map(cluster => this.#ranges.get(cluster)).find(Boolean)
    for (const cluster of clusters) this.#ranges.delete(cluster)
    return range && !header.has('DAT') ? this.#records(without(header, new Set(['SIZ'])), range, reader) : undefined
  }

  close(): Steps {
    return wait(this.#stash?.close())
  }

  *#records(member: Header, { start, size, digests, note }: Kept, reader: RecordReader): Records {
    const header = member.with({ size, fields: digests.filter(({ key }) => !member.has(key)) })
    if (note) withNote(header, note)
    yield { kind: 'header', header }
    yield* forEach(toSteps(rangeOf(this.#stash as Stash, start, start + size)), bytes =>
      dataRecords(header, 'DAT', bytes),
    )
    for (let key; (key = reader.nextKey) !== undefined;)
      yield { kind: 'data', header, key, bytes: yield* reader.nextPiece() }
  }
}
