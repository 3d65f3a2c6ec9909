// Tells whether two names, descriptors or file streams are one file.
import fs from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { invalidArgument } from '../errors.js'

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

/** Fails if an output is the same file as another output or an input. The keys name the files in the message. */
export function refuseSameFile(outputs: Record<string, unknown>, inputs: Record<string, unknown> = {}): void {
  const written = new Map<string, string>()
  for (const [name, file] of [...Object.entries(outputs), ...Object.entries(inputs)]) {
    const identity = identityOf(file)
    const other = identity && written.get(identity)
    if (other) throw invalidArgument(`The ${other} and the ${name} are the same file`)
    if (identity && name in outputs) written.set(identity, name)
  }
}
