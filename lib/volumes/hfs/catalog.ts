// The catalog: from its flat list of records to the tree that macOS shows.
import { corrupt } from '../../errors.js'
import { checkLimit } from '../../limits.js'
import { toByteString } from '../../records/byte-string.js'
import { run } from '../../streams/steps.js'
import type { Node } from '../model.js'
import { keyOf, parseEntry, ROOT_ID, ROOT_PARENT_ID, type CatalogEntry } from './catalog-record.js'
import type { OpenVolume } from './forks.js'
import { HardLinks, isNamedLikeTarget } from './hard-links.js'
import { visibleName } from './names.js'
import { openTree, type Overflow } from './overflow.js'

/** The root, and the two folders for hard links. */
const UNCOUNTED_ENTRIES = 3
const ENTRIES_PER_PAUSE = 4096

export interface Catalog {
  root: Node
  /** By ID. */
  nodes: Map<number, Node>
}

const missingRoot = () => corrupt('The HFS+ catalog has no root folder')

/** The volume's name is that of the root, whose record sorts first. */
export async function readVolumeName(volume: OpenVolume, overflow: Overflow): Promise<string> {
  const record = await (await openTree(volume, overflow, 'catalog')).firstRecord()
  const key = record && keyOf(record)
  if (key?.parent !== ROOT_PARENT_ID) throw missingRoot()
  return visibleName(key.name)
}

export async function readCatalog(volume: OpenVolume, overflow: Overflow): Promise<Catalog> {
  const { context, header } = volume
  const { entries, nodes } = await readEntries(volume, overflow)
  const root = entries.find(({ id }) => id === ROOT_ID)
  if (!root?.node.children) throw missingRoot()
  const links = new HardLinks(entries, [header.created, root.created])
  let orphanCount = 0
  for (const [index, entry] of entries.entries()) {
    if (index % ENTRIES_PER_PAUSE === 0) await run(context.pause())
    if (entry === root || links.isHidden(entry)) continue
    const siblings = nodes.get(entry.parent)?.children
    if (siblings) siblings.push({ name: toByteString(visibleName(entry.name)), node: links.resolve(entry) })
    else orphanCount++
  }
  if (orphanCount > 0) context.warn(corrupt(`Skipped HFS+ entries whose folder is missing: ${orphanCount}`))
  return { root: root.node, nodes }
}

async function readEntries(
  volume: OpenVolume,
  overflow: Overflow,
): Promise<{ entries: CatalogEntry[]; nodes: Map<number, Node> }> {
  const tree = await openTree(volume, overflow, 'catalog')
  const nodes = new Map<number, Node>()
  // A hard link's target is not an entry of its own, so targets are counted separately.
  let [nameCount, targetCount] = [-UNCOUNTED_ENTRIES, 0]
  const entries = await tree.collect(record => {
    const entry = parseEntry(volume, overflow, record)
    if (!entry) return undefined
    const count = isNamedLikeTarget(entry.name) ? ++targetCount : ++nameCount
    checkLimit(volume.context.limits, 'entries', count, 'The number of entries')
    // Files with the same ID would each get all the extents stored under that ID.
    if (nodes.has(entry.id)) throw corrupt(`Two HFS+ catalog records have the ID ${entry.id}`)
    nodes.set(entry.id, entry.node)
    return entry
  })
  return { entries, nodes }
}
