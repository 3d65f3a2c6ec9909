// A disk that folds case or Unicode form treats several spellings as one name. Its rules cannot be queried, and inode
// numbers are not reliable on all disks, so this relies on directory listings.
import fs from 'node:fs'
import { basename } from 'node:path'
import type { ByteString } from '../records/byte-string.js'
import { joinPath, parentOf } from '../records/entry-paths.js'
import { foldedPath, mayBeShortName } from './safe-path.js'
import type { Tree } from './tree.js'

/** A multimap keyed by folded path, so that any equivalent spelling finds the values. */
export class ByFoldedPath<Value> {
  readonly #values = new Map<string, Set<Value>>()

  get isEmpty(): boolean {
    return this.#values.size === 0
  }

  get(path: ByteString): Value[] {
    return this.isEmpty ? [] : [...(this.#values.get(foldedPath(path)) ?? [])]
  }

  has(path: ByteString, value: Value): boolean {
    return !this.isEmpty && this.#values.get(foldedPath(path))?.has(value) === true
  }

  add(path: ByteString, value: Value): void {
    const key = foldedPath(path)
    if (!this.#values.get(key)?.add(value)) this.#values.set(key, new Set([value]))
  }

  delete(path: ByteString, value: Value): void {
    const key = foldedPath(path)
    const values = this.#values.get(key)
    if (values?.delete(value) && values.size === 0) this.#values.delete(key)
  }
}

export const namesIn = (tree: Tree, directory: ByteString): ByteString[] =>
  fs.readdirSync(tree.locate(directory), 'latin1')

/** Whether two existing paths are the same file: wherever they differ, the directory lists only one spelling. */
export function areOneFile(tree: Tree, one: ByteString, other: ByteString): boolean {
  const otherNames = other.split('/')
  let directory = ''
  for (const [index, name] of one.split('/').entries()) {
    const otherName = otherNames[index] ?? ''
    const listed = name === otherName ? [] : namesIn(tree, directory)
    if (listed.includes(name) && listed.includes(otherName)) return false
    directory = joinPath(directory, name)
  }
  return true
}

/** Expands a short name such as `PROGRA~1`, on systems that support this. */
export function longPathOf(tree: Tree, path: ByteString): ByteString {
  if (!mayBeShortName(path) || !tree.look(path)?.isFile()) return path
  return joinPath(parentOf(path), basename(fs.realpathSync.native(tree.locate(path), 'latin1')))
}
