import { closeSync, openSync, statSync } from 'node:fs'
import fs, { type FileHandle } from 'node:fs/promises'
import { basename, dirname, join, resolve } from 'node:path'
import { crc32 } from 'node:zlib'
import { codeOf, corrupt, fileExists, invalidArgument } from '../errors.js'
import { versionAt } from './same-file.js'
import { removeAtExit, removeQuietly, temporaryName } from './temporary-files.js'

/** These name a file that someone else opened, as a shell does for `>>`, so it is never replaced. */
const OPEN_DESCRIPTOR = /^\/(dev\/(stdout|stderr|fd\/\d+)|proc\/self\/fd\/\d+)$/

/** A lock is held for one `stat` and one `rename`, so one of this age was left by a killed process. */
const STALE_LOCK_MILLISECONDS = 60_000

/** For work in place: the file that is read, and then replaced. */
export interface Original {
  /** The replacement fails if the file no longer has this version. */
  version: string
  /** Called before the rename, since Windows does not replace a file that is open. */
  close: () => Promise<void>
}

/** How a file is created, and what it may replace. */
export interface OutputFileOptions {
  /** With false, a file that exists is kept, and the call fails with `EEXIST`. Default true. */
  overwrite?: boolean
  /** The permissions of a new file, less the umask. A file that is replaced keeps its own. Default `0o666`. */
  mode?: number
  /** Sync the file before it gets its name. A file that replaces another is always synced. Default false. */
  flush?: boolean
  /** @internal */
  replaces?: Original
}

export function orMissing(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT') throw error
}

const exists = async (path: string) => (await fs.lstat(path).catch(orMissing)) !== undefined

async function sync(file: FileHandle): Promise<void> {
  await file.sync().catch((error: unknown) => {
    if (!['EINVAL', 'ENOTSUP', 'ENOSYS', 'ERR_ACCESS_DENIED'].includes(codeOf(error) ?? '')) throw error
  })
}

/** Linking fails atomically if the name is taken. A disk without hard links gets a check and then a rename. */
async function renameUnlessTaken(from: string, to: string): Promise<void> {
  try {
    await fs.link(from, to)
  } catch {
    if (await exists(to)) throw fileExists(to)
    return fs.rename(from, to)
  }
  await fs.unlink(from)
}

/** If two processes try to replace the same version of a file, only one succeeds. */
async function renameUnlessChanged(from: string, to: string, version: string): Promise<void> {
  const changed = () => corrupt(`${to} was changed by another writer, and was not replaced: try again`)
  const lock = join(dirname(to), `.aar-${crc32(basename(to)).toString(36)}.lock`)
  const lockedAt = statSync(lock, { throwIfNoEntry: false })?.mtimeMs ?? Infinity
  if (lockedAt < Date.now() - STALE_LOCK_MILLISECONDS) removeQuietly(lock)
  let descriptor
  try {
    descriptor = openSync(lock, 'wx')
  } catch (error) {
    throw codeOf(error) === 'EEXIST' ? changed() : error
  }
  const forget = removeAtExit(lock)
  try {
    closeSync(descriptor)
    if (versionAt(to) !== version) throw changed()
    await fs.rename(from, to)
  } finally {
    removeQuietly(lock)
    forget()
  }
}

/**
 * A file that appears under its name only once it is complete, so a failure leaves what was there before. A device or
 * a pipe cannot be replaced, and is written directly.
 *
 * Call `commit` on success, and `discard` in a `finally`.
 */
export class OutputFile {
  readonly handle: FileHandle
  /** False for a device or a pipe, which cannot seek. */
  readonly isRegular: boolean
  readonly #options: OutputFileOptions
  #move: { from: string; to: string; forget: () => void } | undefined

  private constructor(
    handle: FileHandle,
    options: OutputFileOptions,
    move?: { from: string; to: string; forget: () => void },
  ) {
    this.handle = handle
    this.isRegular = move !== undefined
    this.#options = options
    this.#move = move
  }

  static async open(path: string, options: OutputFileOptions = {}): Promise<OutputFile> {
    const { overwrite = true, mode = 0o666 } = options
    if (path === '') throw invalidArgument('The output must be a path, not an empty string')
    if (!overwrite && (await exists(path))) throw fileExists(path)
    if (OPEN_DESCRIPTOR.test(path)) return new OutputFile(await fs.open(path, 'a'), options)
    const existing = await fs.stat(path).catch(orMissing)
    if (existing && !existing.isFile()) return new OutputFile(await fs.open(path, 'w'), options)
    // Like any write, this one goes through a link and keeps the owner and mode of the file, where permitted.
    const to = existing ? await fs.realpath(path) : resolve(path)
    const from = join(dirname(to), temporaryName())
    const forget = removeAtExit(from)
    const handle = await fs.open(from, 'wx+', existing ? existing.mode & 0o777 : mode).catch((error: Error) => {
      forget()
      throw Object.assign(error, { message: error.message.replace(from, path), path })
    })
    if (existing)
      await Promise.allSettled([handle.chown(existing.uid, existing.gid), handle.chmod(existing.mode & 0o777)])
    return new OutputFile(handle, options, { from, to, forget })
  }

  async commit(): Promise<void> {
    if (!this.#move) return this.handle.close()
    const { from, to, forget } = this.#move
    const { overwrite = true, flush = false, replaces } = this.#options
    // After a power cut, a rename can be on the disk without the data, and then both files are lost.
    if (flush || (await exists(to))) await sync(this.handle)
    await this.handle.close()
    await replaces?.close()
    if (!overwrite) await renameUnlessTaken(from, to)
    else if (replaces !== undefined) await renameUnlessChanged(from, to, replaces.version)
    else await fs.rename(from, to)
    forget()
    this.#move = undefined
  }

  /** Does nothing after `commit`. It never throws, so that it cannot hide the error that led here. */
  async discard(): Promise<void> {
    await this.handle.close().catch(() => {})
    if (this.#move) await fs.unlink(this.#move.from).catch(() => {})
    this.#move?.forget()
    this.#move = undefined
  }
}
