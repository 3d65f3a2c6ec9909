// Listing a whole tree first tells its total size, and which of its files are equal.
import type { ByteString } from '../records/byte-string.js'
import type { StageContext } from '../streams/context.js'
import { forEach, type Steps } from '../streams/steps.js'
import { digestsOf } from './file-contents.js'
import type { Examined } from './read-tasks.js'
import type { Tree } from './tree.js'

/** A path, and what the survey has seen there. */
export interface Surveyed {
  path: ByteString
  size?: number
  version?: number
  /** The number of its same-data cluster, if it is in one. */
  sameData?: number
}

type Note = Surveyed & { size: number }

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
function* numberEqualFiles(notes: Note[], tree: Tree, context: StageContext): Steps {
  const fingerprints = new Map<Note, string | undefined>()
  for (const note of groupsOf(notes, ({ size }) => size || undefined).flat()) {
    yield* context.pause()
    try {
      fingerprints.set(note, (yield* digestsOf(tree, note, ['SH2'], context))?.SH2)
    } catch {
      // A file that cannot be read is reported when its turn comes.
    }
  }
  for (const [number, group] of groupsOf(notes, note => fingerprints.get(note)).entries()) {
    for (const note of group) note.sameData = number
  }
}

export function* surveyed(
  entries: Steps<void, Examined & { path: ByteString }>,
  { tree, context, findEqual }: { tree: Tree; context: StageContext; findEqual: boolean },
): Steps<void, Surveyed> {
  const notes: Note[] = []
  yield* forEach(entries, ({ path, size, version }) => (notes.push({ path, size, version }), context.pause()))
  context.expectInput(notes.reduce((sum, { size }) => sum + size, 0))
  if (findEqual) yield* numberEqualFiles(notes, tree, context)
  for (const note of notes) yield note
}
