// Scans the whole tree first, to get its total size and find identical files.
import type { ByteString } from '../records/byte-string.js'
import type { StageContext } from '../streams/context.js'
import { forEach, type Steps } from '../streams/steps.js'
import { digestsOf } from './file-contents.js'
import type { Examined } from './read-tasks.js'
import type { Tree } from './tree.js'

/** A path, and what the scan found there. */
export interface Surveyed {
  path: ByteString
  size?: number
  version?: number
  /** The number of its same-data cluster, if it is in one. */
  sameData?: number
}

type ScannedFile = Surveyed & { size: number }

/** The groups of two or more. */
function groupsOf<Key>(files: ScannedFile[], keyOf: (file: ScannedFile) => Key | undefined): ScannedFile[][] {
  const groups = new Map<Key, ScannedFile[]>()
  for (const file of files) {
    const key = keyOf(file)
    if (key !== undefined && !groups.get(key)?.push(file)) groups.set(key, [file])
  }
  return [...groups.values()].filter(group => group.length > 1)
}

/** Only files that share their size with another are read. */
function* numberEqualFiles(files: ScannedFile[], tree: Tree, context: StageContext): Steps {
  const fingerprints = new Map<ScannedFile, string | undefined>()
  for (const file of groupsOf(files, ({ size }) => size || undefined).flat()) {
    yield* context.pause()
    try {
      fingerprints.set(file, (yield* digestsOf(tree, file, ['SH2'], context))?.SH2)
    } catch {
      // An unreadable file is reported later, when it is archived.
    }
  }
  for (const [number, group] of groupsOf(files, file => fingerprints.get(file)).entries()) {
    for (const file of group) file.sameData = number
  }
}

export function* surveyed(
  entries: Steps<void, Examined & { path: ByteString }>,
  { tree, context, findEqual }: { tree: Tree; context: StageContext; findEqual: boolean },
): Steps<void, Surveyed> {
  const files: ScannedFile[] = []
  yield* forEach(entries, ({ path, size, version }) => (files.push({ path, size, version }), context.pause()))
  context.expectInput(files.reduce((sum, { size }) => sum + size, 0))
  if (findEqual) yield* numberEqualFiles(files, tree, context)
  for (const file of files) yield file
}
