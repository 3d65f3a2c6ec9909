// Every name of a hard link is a stub. The file or directory itself is in one of two hidden folders of the root.
import { corrupt } from '../../errors.js'
import type { Node } from '../model.js'
import { ROOT_ID, type CatalogEntry } from './catalog-record.js'

const FILES_FOLDER = '\0\0\0\0HFS+ Private Data'
const DIRECTORIES_FOLDER = '.HFS+ Private Directory Data\r'
const PREFIXES = { file: 'iNode', directory: 'dir_' } as const

export const isNamedLikeTarget = (name: string): boolean =>
  name.startsWith(PREFIXES.file) || name.startsWith(PREFIXES.directory)

export class HardLinks {
  readonly #folderIds = new Set<number>()
  readonly #targets = new Map<string, Node>()
  /** A stub has one of these creation times. A copy of a stub is an ordinary file, and has a different time. */
  readonly #stubTimes: Set<number>

  /** `volumeTimes` are the creation times in the header and of the root, which differ by the writer's time zone. */
  constructor(entries: readonly CatalogEntry[], volumeTimes: number[]) {
    this.#stubTimes = new Set(volumeTimes)
    for (const { id, parent, name, created, node } of entries) {
      if (parent !== ROOT_ID || !node.children || (name !== FILES_FOLDER && name !== DIRECTORIES_FOLDER)) continue
      this.#folderIds.add(id)
      this.#stubTimes.add(created)
    }
    for (const { parent, name, node } of entries) if (this.#folderIds.has(parent)) this.#targets.set(name, node)
  }

  /** Whether it is one of the two folders, or directly in one. */
  isHidden({ id, parent }: CatalogEntry): boolean {
    return this.#folderIds.has(id) || this.#folderIds.has(parent)
  }

  /** The node that an entry's name stands for. */
  resolve({ link, created, node }: CatalogEntry): Node {
    if (!link || !this.#stubTimes.has(created)) return node
    const name = PREFIXES[link.kind] + link.number
    const target = this.#targets.get(name)
    if (!target) throw corrupt(`An HFS+ hard link leads to ${name}, which is missing`)
    return target
  }
}
