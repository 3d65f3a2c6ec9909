// Files on their way to another name. Those that are left when the process exits are removed.
import fs from 'node:fs'

const PREFIX = `.aar-${Math.random().toString(36).slice(2)}-`
let count = 0

/** It is always created exclusively, so it need not be secret. */
export const temporaryName = (): string => `${PREFIX}${count++}.tmp`

/** Whether a name is one that this process made up. */
export const isOwnTemporary = (name: string): boolean => name.startsWith(PREFIX)

const unfinished = new Set<string | Buffer>()

export function removeQuietly(location: string | Buffer): void {
  try {
    fs.unlinkSync(location)
  } catch {
    // It is gone already, or the error that led here matters more.
  }
}

const removeAll = () => unfinished.forEach(removeQuietly)

/** Removes a file if the process exits before the returned function is called. There is a listener only until then. */
export function removeAtExit(location: string | Buffer): () => void {
  if (unfinished.size === 0) process.prependListener('exit', removeAll)
  unfinished.add(location)
  return () => {
    if (unfinished.delete(location) && unfinished.size === 0) process.off('exit', removeAll)
  }
}
