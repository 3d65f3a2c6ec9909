// Tells whether two names, descriptors or file streams are one file.
import fs from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { invalidArgument } from '../errors.js'
import { pathOf, type Path } from './paths.js'
import { removeQuietly, temporaryName } from './temporary-files.js'

/** Equal for the names of one file. */
export const inodeOf = (stats: fs.BigIntStats): string => `${stats.dev} ${stats.ino}`

/** Differs once a file has been changed or replaced. */
export const versionOf = (stats: fs.BigIntStats): string => `${inodeOf(stats)} ${stats.size} ${stats.mtimeNs}`

export function versionAt(path: string): string {
  const stats = fs.statSync(path, { bigint: true, throwIfNoEntry: false })
  return stats ? versionOf(stats) : 'missing'
}

/**
 * The identity of a regular file, or of the place where a missing one would be made. Anything else has none: devices
 * and pipes can be shared, and a path that cannot be examined fails when it is opened.
 */
export function identityOf(file: unknown): string | undefined {
  file = pathOf(file) ?? file
  if (typeof file === 'object' && file !== null) {
    // An HTTP request has a `path` too, but no `fd`.
    const { fd, path } = file as { fd?: number | null; path?: string | Buffer }
    return 'fd' in file ? identityOf(fd ?? path?.toString()) : undefined
  }
  if (typeof file !== 'string' && typeof file !== 'number') return undefined
  try {
    const stats =
      typeof file === 'number'
        ? fs.fstatSync(file, { bigint: true })
        : fs.statSync(file, { bigint: true, throwIfNoEntry: false })
    if (!stats) return join(fs.realpathSync.native(dirname(String(file))), basename(String(file)))
    if (!stats.isFile()) return undefined
    // Some network file systems have no inode numbers.
    return stats.ino === 0n && typeof file === 'string' ? fs.realpathSync.native(file) : inodeOf(stats)
  } catch {
    return undefined
  }
}

const folded = (name: string) => name.normalize().toLowerCase()

/**
 * A probe file is the only way to learn whether a disk folds two spellings: the names may be new, and FUSE gives each
 * its own inode.
 */
export function areSpellingsOfOneName(one: string, other: string): boolean {
  if (folded(basename(one)) !== folded(basename(other)) || resolve(one) === resolve(other)) return false
  const prefix = temporaryName()
  const [probe, lookAlike] = [one, other].map(path => join(dirname(path), prefix + basename(path).slice(0, 100))) as [
    string,
    string,
  ]
  try {
    fs.writeFileSync(probe, '', { flag: 'wx' })
    return fs.existsSync(lookAlike)
  } catch {
    return false
  } finally {
    removeQuietly(probe)
  }
}

/**
 * Whether two paths or descriptors are one regular file, or would become one: through links, or on a disk that folds
 * case or Unicode form. To test the latter, it creates and removes a temporary file beside the first.
 */
export function isSameFile(one: Path | number, other: Path | number): boolean {
  const identity = identityOf(one)
  if (identity === undefined) return false
  if (identity === identityOf(other)) return true
  const [path, otherPath] = [pathOf(one), pathOf(other)]
  return path !== undefined && otherPath !== undefined && areSpellingsOfOneName(path, otherPath)
}

/** Fails if an output is the same file as another output or an input. The keys name the files in the message. */
export function refuseSameFile(outputs: Record<string, unknown>, inputs: Record<string, unknown> = {}): void {
  const all = [...Object.entries(outputs), ...Object.entries(inputs)] as [string, string][]
  for (const [index, [name, file]] of all.slice(0, Object.keys(outputs).length).entries()) {
    const other = all.slice(index + 1).find(([, other]) => isSameFile(file, other))
    if (other) throw invalidArgument(`The ${name} and the ${other[0]} are the same file`)
  }
}
