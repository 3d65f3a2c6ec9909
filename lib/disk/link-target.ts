import type { ByteString } from '../records/byte-string.js'
import { childOf, parentOf } from './safe-path.js'

/** No system follows more links than this in one path, so a longer chain leads nowhere. */
const MOST_HOPS = 64

/** Tells what lies at a path below the destination: a link with its target, a directory, or neither. */
export type Probe = (path: ByteString) => { target: ByteString } | 'directory' | undefined

/**
 * Where the link at `path` leads. It is outside if it leaves the destination even for one step. The target is followed as the system would
 * follow it, through other links: with `d/up -> ..`, the target `d/up/..` is outside.
 */
export function follow(
  path: ByteString,
  target: ByteString,
  probe: Probe,
  platform: NodeJS.Platform,
): 'outside' | 'directory' | 'other' {
  let here = parentOf(path)
  /** How far the walk is below a name that is not a directory. There is nothing to probe down there. */
  let depthInTheVoid = 0
  /** The next name is last. */
  const names: ByteString[] = []

  let next: ByteString | undefined = target
  for (let hops = 0; next !== undefined && hops <= MOST_HOPS; hops++) {
    if (next.startsWith('/') || (platform === 'win32' && /^\\|:/.test(next))) return 'outside'
    names.push(...next.split(platform === 'win32' ? /[/\\]/ : '/').reverse())
    next = undefined
    for (let name; next === undefined && (name = names.pop()) !== undefined;) {
      if (name === '' || name === '.') continue
      if (depthInTheVoid > 0) depthInTheVoid += name === '..' ? -1 : 1
      else if (name === '..') {
        if (here === '') return 'outside'
        here = parentOf(here)
      } else {
        const found = probe(childOf(here, name))
        if (found === 'directory') here = childOf(here, name)
        else if (found) next = found.target
        else depthInTheVoid = 1
      }
    }
  }
  return depthInTheVoid === 0 && names.length === 0 && next === undefined ? 'directory' : 'other'
}

export const leadsOutside = (...link: Parameters<typeof follow>): boolean => follow(...link) === 'outside'
