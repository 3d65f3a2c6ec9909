// A damaged or malicious file system can contain `..`, a slash in a name, or a cycle.
import { ArchiveError, corrupt } from '../errors.js'
import { checkLimit } from '../limits.js'
import { textOf, type ByteString } from '../records/byte-string.js'
import { joinPath } from '../records/entry-paths.js'
import type { FilterCaller } from '../records/filter.js'
import type { StageContext } from '../streams/context.js'
import type { Steps } from '../streams/steps.js'
import type { Node } from './model.js'

export interface Named {
  path: ByteString
  node: Node
}

/** Links to directories repeat whole trees, and a few dozen of them could make billions of paths. */
const MAX_REPEATED_ENTRIES = 200_000

/** Yields every path in a tree, each directory before its contents. */
export function* walk(root: Named, filterCaller: FilterCaller, context: StageContext): Steps<void, Named> {
  const { limits } = context
  const repeating = limits.entries === Infinity ? { ...limits, entries: MAX_REPEATED_ENTRIES } : limits
  const [seen, ancestors] = [new Set<Node>(), new Set<Node>()]
  const open: (Named & { next: number; isRepeated: boolean })[] = []
  let repeated = 0
  for (let current: Named | undefined = root; current;) {
    const { path, node }: Named = current
    yield current
    if (ancestors.has(node))
      throw corrupt(`The volume is damaged: the directory ${textOf(path)} contains itself`, { path: textOf(path) })
    if (node.children && (path === '' || !(yield* filterCaller.send('searchPruneDirectory', textOf(path))))) {
      checkLimit(limits, 'pathDepth', open.length, 'The depth of a path')
      open.push({ path, node, next: 0, isRepeated: seen.has(node) })
      seen.add(node)
      ancestors.add(node)
    }
    current = undefined
    for (let parent; !current && (parent = open.at(-1));) {
      const child = parent.node.children?.[parent.next++]
      if (child) current = childOf(parent.path, child.name, child.node, context)
      else ancestors.delete((open.pop() as Named).node)
      if (child && parent.isRepeated)
        checkLimit(repeating, 'entries', ++repeated, 'The number of entries repeated by directory hard links')
    }
  }
}

function childOf(parent: ByteString, name: ByteString, node: Node, { limits }: StageContext): Named {
  const path = joinPath(parent, name)
  checkLimit(limits, 'pathLength', path.length, 'The length of a path')
  if (!/^\.{0,2}$|[/\0]/.test(name)) return { path, node }
  throw new ArchiveError(
    'AAR_UNSAFE_PATH',
    `The name "${textOf(name)}" in ${textOf(parent) || 'the root'} is refused: it is not a valid path component`,
    { path: textOf(path) },
  )
}
