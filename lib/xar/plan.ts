// Plans a single pass over a xar. Members are read in order of heap offset, which differs from the table's order.
import { corrupt } from '../errors.js'
import { textOf } from '../records/byte-string.js'
import type { Member, Stored, Table } from './table.js'
import { damagedTable } from './xml.js'

export interface Attribute {
  member: Member
  name: string
}

/** Each step reads one range of the heap, except an `entry` with no data. */
export type Step =
  | { kind: 'checksum'; stored: Pick<Stored, 'offset' | 'length'> }
  /** Several attributes may share their bytes. */
  | { kind: 'attribute'; stored: Stored; owners: Attribute[] }
  /** The first member has the data. The others are its hard links, and files that share its bytes. */
  | { kind: 'entry'; stored: Stored | undefined; members: Member[] }

export interface Plan {
  steps: Step[]
  /** Attributes whose location is missing, or overlaps something else. */
  unreadable: Attribute[]
  /** The number of attribute steps for each member. */
  attributeCounts: Map<Member, number>
  /** Where the last member's data ends. */
  end: number
}

const keyOf = ({ offset, length, size, encoding }: Stored) => `${offset} ${length} ${size} ${encoding}`
const startOf = ({ stored }: Step) => stored?.offset ?? 0
const endOf = ({ stored }: Step) => (stored ? stored.offset + stored.length : 0)
const byOffset = (one: Step, other: Step) => startOf(one) - startOf(other) || endOf(one) - endOf(other)

/** The members in groups that share data, with each file's original first. */
function groupsOf(members: Member[], newCluster: () => number): Member[][] {
  const originals = new Map(members.filter(({ original }) => original === undefined).map(member => [member.id, member]))
  const names = new Map(members.filter(({ original }) => original === undefined).map(member => [member, [member]]))
  for (const member of members.filter(({ original }) => original !== undefined)) {
    const original = originals.get(member.original)
    if (original?.entry.type !== 'file')
      throw damagedTable(`the hard link ${textOf(member.entry.path)} has no original`)
    names.get(original)?.push(member)
  }
  const groups = new Map<string | Member, Member[][]>()
  for (const [original, all] of names) {
    const key = original.data ? keyOf(original.data) : original
    if (!groups.get(key)?.push(all)) groups.set(key, [all])
  }
  return [...groups.values()].map(files => {
    const sameData = files.length > 1 ? newCluster() : undefined
    const size = files[0]?.[0]?.entry.size
    for (const all of files) {
      const hardLink = all.length > 1 || files.length > 1 ? { cluster: newCluster(), names: all.length } : undefined
      for (const member of all)
        Object.assign(member.entry, { sameData, hardLink, size, isDataElsewhere: member !== files[0]?.[0] })
    }
    return files.flat()
  })
}

function attributeSteps(members: Member[], unreadable: Attribute[]): (Step & { kind: 'attribute' })[] {
  const steps = new Map<string, Step & { kind: 'attribute' }>()
  for (const member of members) {
    for (const { name, stored } of member.attributes) {
      const owner = { member, name }
      if (!stored || name === '' || name.includes('\0')) unreadable.push(owner)
      else if (!steps.get(keyOf(stored))?.owners.push(owner))
        steps.set(keyOf(stored), { kind: 'attribute', stored, owners: [owner] })
    }
  }
  return [...steps.values()].sort(byOffset)
}

export function planOf({ members, checksum }: Table, newCluster: () => number): Plan {
  const entries = groupsOf(members, newCluster).map((members): Step => ({
    kind: 'entry',
    stored: members[0]?.data,
    members,
  }))
  const fixed = entries.filter(({ stored }) => stored)
  if (checksum) fixed.push({ kind: 'checksum', stored: { offset: checksum.offset, length: checksum.expected.length } })
  fixed.sort(byOffset)
  for (const [index, step] of fixed.entries()) {
    if (index > 0 && startOf(step) < endOf(fixed[index - 1] as Step))
      throw corrupt(`The xar is damaged: two members overlap at offset ${startOf(step)} of its heap`)
  }

  const unreadable: Attribute[] = []
  const attributeCounts = new Map<Member, number>()
  const attributes: Step[] = []
  let [next, end] = [0, 0]
  for (const step of attributeSteps(members, unreadable)) {
    while (next < fixed.length && endOf(fixed[next] as Step) <= startOf(step)) next++
    const overlaps = startOf(step) < end || (next < fixed.length && startOf(fixed[next] as Step) < endOf(step))
    if (overlaps && step.stored.length > 0) for (const owner of step.owners) unreadable.push(owner)
    else {
      attributes.push(step)
      end = Math.max(end, endOf(step))
      for (const { member } of step.owners) attributeCounts.set(member, (attributeCounts.get(member) ?? 0) + 1)
    }
  }

  // Entries with no data are emitted as soon as the table's checksum has been verified.
  const placed = [...fixed, ...attributes].sort(byOffset)
  const first = placed[0]?.kind === 'checksum' ? placed.splice(0, 1) : []
  return {
    steps: [...first, ...entries.filter(({ stored }) => !stored), ...placed],
    unreadable,
    attributeCounts,
    end: Math.max(0, ...fixed.slice(-1).map(endOf)),
  }
}
