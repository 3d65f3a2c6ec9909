// An archive that is written inside the tree must not be put into itself.
import fs from 'node:fs'
import { basename } from 'node:path'
import { toByteString, type ByteString } from '../records/byte-string.js'
import { identityOf } from '../streams/same-file.js'
import { destinationsOf } from '../streams/stage.js'
import { orUndefined } from './or-undefined.js'
import type { Tree } from './tree.js'

/** The files that a stream is piped to, directly or indirectly. */
export function sinksOf(source: object): (string | number)[] {
  const streams = new Set<{ path?: unknown; fd?: unknown }>([source])
  for (const stream of streams) for (const next of destinationsOf(stream)) streams.add(next)
  return [...streams]
    .flatMap(({ path, fd }) => [path, fd])
    .filter(file => typeof file === 'string' || typeof file === 'number')
}

const realPathOf = (path: string | Buffer) => orUndefined(() => fs.realpathSync.native(path, 'latin1'))

/** The files to leave out of a tree. */
export class IgnoredFiles {
  /** Those that were given by descriptor. */
  readonly inodes: string[]
  readonly #paths: { path: string; name: ByteString }[]
  readonly #tree: Tree

  constructor(files: readonly (string | number)[], tree: Tree) {
    this.#tree = tree
    this.inodes = files.filter(file => typeof file === 'number').flatMap(descriptor => identityOf(descriptor) ?? [])
    this.#paths = files
      .filter(file => typeof file === 'string')
      .map(path => ({ path, name: basename(realPathOf(path) ?? toByteString(path)) }))
  }

  /**
   * Matches by path, which need not exist yet. Other hard links to the file do not match: they survive its replacement.
   */
  hasPath(path: ByteString): boolean {
    return this.#paths.some(
      other => path.endsWith(other.name) && realPathOf(other.path) === (realPathOf(this.#tree.locate(path)) ?? ''),
    )
  }
}
