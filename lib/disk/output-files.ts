// An archive that is written inside the tree must not be put into itself.
import fs from 'node:fs'
import { basename } from 'node:path'
import { toByteString } from '../archive/byte-string.js'
import type { Found } from './search.js'
import { inodeOf } from './stat-fields.js'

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

function inodeAt(file: string | number): string | undefined {
  try {
    return inodeOf(
      typeof file === 'number' ? fs.fstatSync(file, { bigint: true }) : fs.statSync(file, { bigint: true }),
    )
  } catch {
    return undefined
  }
}

/** Tells whether an entry is one of these paths or descriptors. A path need not exist yet. */
export function matcherOf(files: readonly (string | number)[]): (found: Found) => boolean {
  const inodes = new Set(files.map(inodeAt))
  const paths = files
    .filter(file => typeof file === 'string')
    .map(path => ({ path, name: toByteString(basename(path)) }))
  return ({ path, stats }) => {
    if (files.length === 0 || !stats.isFile()) return false
    const inode = inodeOf(stats)
    return inodes.has(inode) || paths.some(other => path.endsWith(other.name) && inodeAt(other.path) === inode)
  }
}
