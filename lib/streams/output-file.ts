import fs, { type FileHandle } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { codeOf } from '../errors.js'

/** One `write` may take only a part. `position` is null for a pipe, or to go on where the last write ended. */
export async function writeFully(file: FileHandle, bytes: Uint8Array, position: number | null): Promise<void> {
  for (let done = 0; done < bytes.length;) {
    const at = position === null ? null : position + done
    done += (await file.write(bytes, done, bytes.length - done, at)).bytesWritten
  }
}

const TEMPORARY_PREFIX = `.aar-${Math.random().toString(36).slice(2)}-`
let temporaryCount = 0

/** A name for a file on its way to another name. It is always created exclusively, so it need not be secret. */
export const temporaryName = (): string => `${TEMPORARY_PREFIX}${temporaryCount++}.tmp`

/** Whether a name is one that this process made up. */
export const isOwnTemporary = (name: string): boolean => name.startsWith(TEMPORARY_PREFIX)

/** What is behind such a name belongs to whoever opened it, as a shell does for `>>`. */
const OPEN_DESCRIPTOR = /^\/(dev\/(stdout|stderr|fd\/\d+)|proc\/self\/fd\/\d+)$/

function orMissing(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT') throw error
}

/**
 * A file that appears under its name only once it is whole, so a failure leaves what was there before. A device or a
 * pipe cannot be replaced, and is written directly.
 *
 * Call `commit` on success, and `discard` in a `finally`.
 */
export class OutputFile {
  readonly handle: FileHandle
  #move: { from: string; to: string } | undefined
  /** False for a device or a pipe, which takes no positions. */
  readonly isRegular: boolean

  private constructor(handle: FileHandle, move?: { from: string; to: string }) {
    this.handle = handle
    this.#move = move
    this.isRegular = move !== undefined
  }

  /** `mode` is for a file that does not exist yet. */
  static async open(path: string, mode = 0o666): Promise<OutputFile> {
    if (OPEN_DESCRIPTOR.test(path)) return new OutputFile(await fs.open(path, 'a'))
    const existing = await fs.stat(path).catch(orMissing)
    if (existing && !existing.isFile()) return new OutputFile(await fs.open(path, 'w'))
    // Like any write, this one goes through a link and keeps the owner and mode of the file, where it may.
    const to = existing ? await fs.realpath(path) : path
    const from = join(dirname(to), temporaryName())
    const handle = await fs.open(from, 'wx+', existing ? existing.mode & 0o777 : mode).catch((error: Error) => {
      throw Object.assign(error, { message: error.message.replace(from, path), path })
    })
    if (existing)
      await Promise.allSettled([handle.chown(existing.uid, existing.gid), handle.chmod(existing.mode & 0o777)])
    return new OutputFile(handle, { from, to })
  }

  async commit(): Promise<void> {
    await this.handle.close()
    if (this.#move) await fs.rename(this.#move.from, this.#move.to)
    this.#move = undefined
  }

  /** Does nothing after `commit`. It never throws, so that it cannot hide the error that led here. */
  async discard(): Promise<void> {
    await this.handle.close().catch(() => {})
    if (this.#move) await fs.unlink(this.#move.from).catch(() => {})
    this.#move = undefined
  }
}
