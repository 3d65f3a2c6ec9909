// Temporary files. Those that remain when the process exits are removed.
import fs from 'node:fs'
import { join } from 'node:path'

const PREFIX = `.aar-${Math.random().toString(36).slice(2)}-`
let count = 0

/** It is always created exclusively, so it need not be secret. */
export const temporaryName = (): string => `${PREFIX}${count++}.tmp`

/** Whether a name is one of this process's temporary names. */
export const isOwnTemporary = (name: string): boolean => name.startsWith(PREFIX)

export function removeQuietly(location: string | Buffer): void {
  try {
    fs.unlinkSync(location)
  } catch {
    // It is gone already, or the error that led here matters more.
  }
}

/** Opens a private file and unlinks it, so that a killed process does not leave it behind. */
export async function openUnlinked(directory: string): Promise<fs.promises.FileHandle> {
  const path = join(directory, `.aar-spool-${Math.random().toString(36).slice(2)}`)
  const file = await fs.promises.open(path, 'wx+', 0o600)
  try {
    await fs.promises.unlink(path)
    return file
  } catch (error) {
    await file.close()
    throw error
  }
}

const cleanUps = new Set<() => void>()
const runAll = () => cleanUps.forEach(cleanUp => cleanUp())

/** Runs `cleanUp` if the process exits before the returned function is called. There is a listener only until then. */
export function atExit(cleanUp: () => void): () => void {
  if (cleanUps.size === 0) process.prependListener('exit', runAll)
  cleanUps.add(cleanUp)
  return () => {
    if (cleanUps.delete(cleanUp) && cleanUps.size === 0) process.off('exit', runAll)
  }
}

export const removeAtExit = (location: string | Buffer): (() => void) => atExit(() => removeQuietly(location))
