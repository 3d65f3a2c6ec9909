// Converts Windows paths and modes to the form used in archives.
import type { EntryType } from '../records/properties.js'

export const OWNER_WRITE = 0o200

/** Converts backslashes on Windows only. On other systems they are part of a name. */
export function withSlashes(path: string, platform = process.platform): string {
  return platform === 'win32' ? path.replaceAll('\\', '/') : path
}

/**
 * Windows has only a read-only flag, which means nothing on a directory. Node shows it as 0666 or 0444, and on other
 * systems a directory with such a mode cannot be entered.
 */
export function portableMode(mode: number, type: EntryType, platform = process.platform): number {
  if (platform !== 'win32') return mode
  if (type !== 'file') return 0o755
  return mode & OWNER_WRITE ? 0o644 : 0o444
}
