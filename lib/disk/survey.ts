import type { ByteString } from '../archive/byte-string.js'
import type { StageContext } from '../streams/context.js'
import { pace } from '../streams/pace.js'
import { versionOf } from '../streams/same-file.js'
import { contentsOf, fingerprint } from './file-contents.js'
import type { Found, Search } from './search.js'
import type { Tree } from './tree.js'

/** An entry, and the number of its same-data cluster if it is in one. */
export type Surveyed = Found & { sameData?: number }

interface Note {
  path: ByteString
  /** 0 for all but files. */
  size: number
  version: string
  sameData?: number
}

/** The groups of two or more. */
function groupsOf<Key>(notes: Note[], keyOf: (note: Note) => Key | undefined): Note[][] {
  const groups = new Map<Key, Note[]>()
  for (const note of notes) {
    const key = keyOf(note)
    if (key !== undefined && !groups.get(key)?.push(note)) groups.set(key, [note])
  }
  return [...groups.values()].filter(group => group.length > 1)
}

/** Only files that share their size with another are read. */
async function numberEqualFiles(notes: Note[], tree: Tree, context: StageContext): Promise<void> {
  const fingerprints = new Map<Note, string | undefined>()
  for (const note of groupsOf(notes, ({ size }) => size || undefined).flat()) {
    await pace()
    context.throwIfStopped()
    // A file that cannot be read is reported when its turn comes.
    fingerprints.set(note, await fingerprint(contentsOf(tree.locate(note.path), note.size)).catch(() => undefined))
  }
  for (const [number, group] of groupsOf(notes, note => fingerprints.get(note)).entries()) {
    for (const note of group) note.sameData = number
  }
}

/** Lists the whole tree before it gives out the first entry, to know the total size and which files are equal. */
export async function* surveyed(
  entries: AsyncIterable<Found>,
  { tree, search, context, findEqual }: { tree: Tree; search: Search; context: StageContext; findEqual: boolean },
): AsyncIterable<Surveyed> {
  const notes: Note[] = []
  for await (const { path, stats } of entries) {
    notes.push({ path, size: stats.isFile() ? Number(stats.size) : 0, version: findEqual ? versionOf(stats) : '' })
  }
  context.expectInput(notes.reduce((sum, { size }) => sum + size, 0))
  if (findEqual) await numberEqualFiles(notes, tree, context)

  for (const { path, version, sameData } of notes) {
    let found
    try {
      found = search.examine(path)
    } catch (error) {
      await search.report(path, error)
      continue
    }
    yield sameData !== undefined && versionOf(found.stats) === version ? { ...found, sameData } : found
  }
}
