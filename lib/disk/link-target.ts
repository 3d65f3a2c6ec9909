import type { ByteString } from '../records/byte-string.js'
import { joinPath, parentOf } from '../records/entry-paths.js'

/** No system follows more links than this in one path, so a longer chain never resolves. */
const MAX_HOPS = 64

/** Reports what is at a path in the destination: a link with its target, a directory, or neither. */
export type Probe = (path: ByteString) => { target: ByteString } | 'directory' | undefined

/**
 * Resolves the link at `path` as the system would, through other links. It is outside if any step leaves the
 * destination: with `d/up -> ..`, the target `d/up/..` is outside.
 */
export function follow(
  path: ByteString,
  target: ByteString,
  probe: Probe,
  platform: NodeJS.Platform,
): 'outside' | 'directory' | 'other' {
  let here = parentOf(path)
  /** How many levels the walk is below a name that is not a directory. Nothing there can be probed. */
  let unresolvedDepth = 0
  /** The next name is last. */
  const names: ByteString[] = []

  let next: ByteString | undefined = target
  for (let hops = 0; next !== undefined && hops <= MAX_HOPS; hops++) {
    if (next.startsWith('/') || (platform === 'win32' && /^\\|:/.test(next))) return 'outside'
    names.push(...next.split(platform === 'win32' ? /[/\\]/ : '/').reverse())
    next = undefined
    for (let name; next === undefined && (name = names.pop()) !== undefined;) {
      if (name === '' || name === '.') continue
      if (unresolvedDepth > 0) unresolvedDepth += name === '..' ? -1 : 1
      else if (name === '..') {
        if (here === '') return 'outside'
        here = parentOf(here)
      } else {
        const found = probe(joinPath(here, name))
        if (found === 'directory') here = joinPath(here, name)
        else if (found) next = found.target
        else unresolvedDepth = 1
      }
    }
  }
  return unresolvedDepth === 0 && names.length === 0 && next === undefined ? 'directory' : 'other'
}

export const leadsOutside = (...link: Parameters<typeof follow>): boolean => follow(...link) === 'outside'
