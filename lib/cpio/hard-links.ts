// Hard links are files with the same device and inode, and a link count above 1. Writers put the data under every name,
// under the first or under the last, and Xcode's has filler under the later names.
import type { ByteString } from '../records/byte-string.js'
import type { EntryDescription } from '../records/entry-description.js'
import type { Member } from './members.js'

/** The number of bytes needed to tell a file's data from filler. */
export const START_SIZE = 32
const FILLER = 'NULLcanary'

interface Group {
  hardLink: { cluster: number; names: number }
  seen: number
  /** The name that supplied the data. */
  holder?: Pick<Member, 'size' | 'mode' | 'mtime'> & { start: ByteString }
  /** The names without data that came before the holder. */
  waiting: EntryDescription[]
}

/** The entries to emit for a member. */
export interface Placement {
  /** The entry that gets the member's own data. */
  holder?: EntryDescription
  others: EntryDescription[]
}

const withoutData = (entry: EntryDescription, size: number): EntryDescription => ({
  ...entry,
  size,
  isDataElsewhere: true,
})

export class HardLinks {
  readonly #groups = new Map<string, Group>()
  readonly #newCluster: () => number

  constructor(newCluster: () => number) {
    this.#newCluster = newCluster
  }

  /** `start` is the first bytes of the member's data. */
  place(member: Member, entry: EntryDescription, start: ByteString): Placement {
    const { linkCount, size, mode, mtime } = member
    const inode = `${member.inode} ${linkCount}`
    const group = this.#groups.get(inode) ?? {
      hardLink: { cluster: this.#newCluster(), names: linkCount },
      seen: 0,
      waiting: [],
    }
    const { holder, hardLink, waiting } = group
    const isFiller = size === 0 || start.startsWith(FILLER) || FILLER.startsWith(start)
    const isSame = holder?.size === size && holder.start === start
    // Inode numbers are limited in size, so unrelated files in a large tree can share one.
    if (holder && !isSame && !isFiller && (holder.mode !== mode || holder.mtime !== mtime))
      return { holder: entry, others: [] }

    const isLast = ++group.seen >= linkCount
    if (isLast) this.#groups.delete(inode)
    else this.#groups.set(inode, group)
    const linked = { ...entry, hardLink }
    if (holder) return isSame ? { holder: linked, others: [] } : { others: [withoutData(linked, holder.size)] }
    if (size === 0 && !isLast) return (waiting.push(linked), { others: [] })
    group.holder = { size, mode, mtime, start }
    return { holder: linked, others: waiting.splice(0).map(other => withoutData(other, size)) }
  }

  /** The empty files whose other names never appeared. */
  remaining(): EntryDescription[] {
    return [...this.#groups.values()].flatMap(({ waiting }) => waiting)
  }
}
