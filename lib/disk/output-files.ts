// An archive that is written inside the tree must not be put into itself.
import fs from 'node:fs'
import { basename } from 'node:path'
import { toByteString } from '../archive/byte-string.js'
import { inodeOf } from '../streams/same-file.js'
import type { Found } from './search.js'
import type { Tree } from './tree.js'

interface PipedStream {
  _readableState?: { pipes?: PipedStream[] }
  path?: unknown
  fd?: unknown
}

/** The files at the ends of the pipes that lead from a stream. */
export function sinksOf(source: object): (string | number)[] {
  const streams = new Set<PipedStream>([source])
  for (const stream of streams) for (const next of stream._readableState?.pipes ?? []) streams.add(next)
  return [...streams]
    .flatMap(({ path, fd }) => [path, fd])
    .filter(file => typeof file === 'string' || typeof file === 'number')
}

function orNothing<Value>(look: () => Value): Value | undefined {
  try {
    return look()
  } catch {
    return undefined
  }
}

const realPathOf = (path: string | Buffer) => orNothing(() => fs.realpathSync.native(path, 'latin1'))

/**
 * Tells whether an entry is one of these descriptors or paths. A path need not exist yet, and does not stand for the
 * other names of its file, which keep their contents when it is replaced.
 */
export function matcherOf(files: readonly (string | number)[], tree: Tree): (found: Found) => boolean {
  const descriptors = files.filter(file => typeof file === 'number')
  const inodes = descriptors.map(descriptor => orNothing(() => inodeOf(fs.fstatSync(descriptor, { bigint: true }))))
  const paths = files
    .filter(file => typeof file === 'string')
    .map(path => ({ path, name: basename(realPathOf(path) ?? toByteString(path)) }))
  return ({ path, stats }) =>
    stats.isFile() &&
    ((inodes.length > 0 && inodes.includes(inodeOf(stats))) ||
      paths.some(
        other => path.endsWith(other.name) && realPathOf(other.path) === (realPathOf(tree.locate(path)) ?? ''),
      ))
}
