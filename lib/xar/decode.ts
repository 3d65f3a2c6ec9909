import { codeOf, corrupt, UnreadableData, type ArchiveError } from '../errors.js'
import { encodeXAT, type ExtendedAttributes } from '../records/attribute-blobs.js'
import { textOf } from '../records/byte-string.js'
import type { DigestValues } from '../records/digests.js'
import { headerFor, lateAttributes, dataOrZeros } from '../records/entry-description.js'
import { withNote, type Header, type Note } from '../records/header.js'
import { MemoryBudget } from '../records/memory-budget.js'
import { dataRecords, type Records, type Skipping } from '../records/records.js'
import { ByteQueue } from '../streams/byte-queue.js'
import { collect } from '../streams/bytes.js'
import type { StageContext } from '../streams/context.js'
import { toSteps, wait, type Steps } from '../streams/steps.js'
import { type Heap } from './heap.js'
import { planOf, type Attribute, type Step } from './plan.js'
import type { Member, Stored, Table } from './table.js'
import { damagedTable } from './xml.js'

export interface XarOptions {
  heap: Heap
  context: StageContext
  skipping: Skipping
  newCluster: () => number
  /** May return records to emit instead of the member's own. `data` is read only as far as they need. */
  replace(member: Member, data: () => ByteQueue): Records | undefined
  /** Called before each member's data, with whether a checksum covers it. */
  onData(isChecked: boolean): void
}

const digestKeys = new Map([
  ['sha1', ['SH1', 20]],
  ['sha256', ['SH2', 32]],
  ['sha384', ['SH3', 48]],
  ['sha512', ['SH5', 64]],
] as const)

function digestsOf({ extracted }: Stored): DigestValues | undefined {
  const [key, size] = digestKeys.get(extracted?.algorithm as 'sha1') ?? []
  const digest = Buffer.from(extracted?.hex ?? '', 'hex')
  return key && digest.length === size ? { [key]: digest.toString('latin1') } : undefined
}

/** The records of a xar's members. */
export class XarDecoding {
  readonly #table: Table
  readonly #options: XarOptions
  readonly #held: MemoryBudget
  /** Attributes are usually stored just before their member's data. */
  readonly #attributes = new Map<Member, ExtendedAttributes>()
  #missingAttributes = new Map<Member, number>()
  /** Members without data that are due, but are still waiting for some attributes. */
  readonly #waiting = new Set<Member>()
  readonly #emitted = new Map<Member, Header | undefined>()
  #damage: ArchiveError | undefined

  constructor(table: Table, options: XarOptions) {
    this.#table = table
    this.#options = options
    this.#held = new MemoryBudget(options.context.limits)
  }

  *records(): Records {
    const { heap, context, newCluster } = this.#options
    const { steps, unreadable, attributeCounts, end } = planOf(this.#table, newCluster)
    this.#missingAttributes = attributeCounts
    for (const attribute of unreadable) this.#warn(attribute)
    for (const step of steps) {
      yield* context.pause()
      if (step.kind === 'checksum') yield* this.#checkTable(step)
      else if (step.kind === 'attribute') yield* this.#attribute(step)
      else for (const member of step.members) yield* this.#member(member, step.members.length > 1)
    }
    yield* wait(heap.finish(end))
    if (this.#damage) throw this.#damage
  }

  *#checkTable({ stored: { offset, length } }: Step & { kind: 'checksum' }): Steps {
    const found = yield* wait(collect(this.#options.heap.bytes(offset, length, 'the checksum of the xar table')))
    if (!this.#table.checksum?.expected.equals(found)) throw damagedTable('it does not match its checksum')
  }

  *#attribute({ stored, owners }: Step & { kind: 'attribute' }): Records {
    const { heap, context } = this.#options
    let value: Buffer | undefined
    try {
      // An attribute above the limit is more likely damaged than real.
      if (stored.size <= context.limits.attributeSize)
        value = stored.size === 0 ? Buffer.alloc(0) : yield* wait(collect(heap.decoded(stored, 'an attribute')))
    } catch (error) {
      // A wrong offset can point past the end. A bad attribute must never fail its file.
      if (!(error instanceof UnreadableData) && codeOf(error) !== 'AAR_TRUNCATED') throw error
    }
    for (const owner of owners) {
      const { member, name } = owner
      if (value) {
        this.#held.addAttributes(value.length)
        this.#attributes.set(member, (this.#attributes.get(member) ?? new Map<string, Uint8Array>()).set(name, value))
      } else this.#warn(owner)
      const missing = (this.#missingAttributes.get(member) ?? 0) - 1
      this.#missingAttributes.set(member, missing)
      if (missing > 0) continue
      const emitted = this.#emitted.get(member)
      if (this.#waiting.delete(member)) yield* this.#entry(member)
      else if (this.#emitted.has(member)) {
        const attributes = this.#takeAttributes(member)
        if (emitted && attributes) yield* lateAttributes(emitted, attributes)
      }
    }
  }

  *#member(member: Member, isShared: boolean): Records {
    const { heap, skipping } = this.#options
    const { data, entry } = member
    if (!data && !isShared && this.#missingAttributes.get(member)) return void this.#waiting.add(member)
    this.#options.onData(Boolean(data?.archived ?? data?.extracted))
    skipping.isSkipped = false
    const replaced =
      data && !isShared && this.#options.replace(member, () => new ByteQueue(heap.decoded(data, textOf(entry.path))))
    if (!replaced) return yield* this.#entry(member)
    this.#takeAttributes(member)
    this.#emitted.set(member, undefined)
    yield* replaced
  }

  *#entry(member: Member): Records {
    const { heap, context, skipping } = this.#options
    const { entry, data } = member
    const isComplete = !this.#missingAttributes.get(member)
    const attributes = isComplete ? this.#takeAttributes(member) : undefined
    const blob = attributes && encodeXAT(attributes)
    const digests = data && digestsOf(data)
    const note: Note = {}
    const header = withNote(headerFor({ ...entry, digests, attributeSize: blob?.length }), note)
    if (!isComplete) this.#emitted.set(member, header)
    context.countEntry()
    skipping.isSkipped = false
    yield { kind: 'header', header }
    if (data && !entry.isDataElsewhere)
      yield* dataOrZeros(header, note, toSteps(heap.decoded(data, header.path)), skipping)
    this.#damage ??= note.damage
    if (blob && !skipping.isSkipped) yield* dataRecords(header, 'XAT', blob)
  }

  #takeAttributes(member: Member): ExtendedAttributes | undefined {
    const attributes = this.#attributes.get(member)
    this.#attributes.delete(member)
    for (const value of attributes?.values() ?? []) this.#held.addAttributes(-value.length)
    return attributes
  }

  #warn({ member, name }: Attribute): void {
    const path = textOf(member.entry.path)
    this.#options.context.warn(corrupt(`The attribute ${name} of ${path} cannot be read and was skipped`, { path }))
  }
}
