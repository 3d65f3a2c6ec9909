import fs from 'node:fs'
import { textOf, type ByteString } from '../archive/byte-string.js'
import { codeOf, fileExists } from '../errors.js'
import { identityOf, inodeOf } from '../streams/same-file.js'
import { temporaryName } from '../streams/temporary-files.js'
import { childOf, parentOf, unsafePath } from './safe-path.js'
import { Tree } from './tree.js'

const OWNER_ALL = 0o700
const DEFAULT_DIRECTORY_MODE = 0o777

/** Runs a call that creates a name, and returns false if the name is taken. */
export function created(create: () => void): boolean {
  try {
    create()
    return true
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error
    return false
  }
}

/**
 * The directory that an archive is extracted to. Nothing is written except in a directory that was made here, or seen
 * to be a real one. Nothing ever replaces a directory, so that knowledge cannot go stale.
 */
export class Destination extends Tree {
  /** For each known directory, whether this run made it. */
  readonly #directories = new Map<ByteString, boolean>()
  /** Whatever is in a directory that this run made is its work, so only the files elsewhere need remembering. */
  readonly #writtenElsewhere = new Set<ByteString>()

  readonly #overwrite: boolean
  readonly #protected: Set<string | undefined>

  constructor(directory: string | URL, overwrite: boolean, protectedFiles: readonly unknown[]) {
    super(directory)
    this.#overwrite = overwrite
    this.#protected = new Set(protectedFiles.map(identityOf))
  }

  /** The destination itself may be a link, and its missing parents are made too. */
  open(): void {
    if (this.#directories.has('')) return
    this.#directories.set('', fs.mkdirSync(this.locate(''), { recursive: true }) !== undefined)
  }

  isDirectory(path: ByteString): boolean {
    return this.#directories.has(path)
  }

  /** Whether this run made a directory. */
  hasMade(path: ByteString): boolean {
    return this.#directories.get(path) === true
  }

  /** Whether a directory's entry may set its attributes. The root entry never changes one that was there before. */
  mayChange(path: ByteString): boolean {
    return this.hasMade(path) || (path !== '' && this.#overwrite)
  }

  /** Fails if something that was at `path` before this run has to stay as it is. */
  refuseProtected(path: ByteString): void {
    if (this.hasWritten(path)) return
    const found = fs.lstatSync(this.locate(path), { bigint: true, throwIfNoEntry: false })
    if (!found || found.isDirectory()) return
    if (!this.#overwrite) throw fileExists(this.locate(path).toString())
    if (this.#protected.has(inodeOf(found))) throw unsafePath(path, 'it would replace an input of this extraction')
  }

  /** Whether a file that exists at `path` was written by this run. */
  hasWritten(path: ByteString): boolean {
    return this.hasMade(parentOf(path)) || this.#writtenElsewhere.has(path)
  }

  markWritten(path: ByteString): void {
    if (!this.hasMade(parentOf(path))) this.#writtenElsewhere.add(path)
  }

  /** Makes the directories above a path. `isReserved` tells the names that are kept for links. */
  makeParents(path: ByteString, isReserved: (path: ByteString) => boolean): void {
    const missing: ByteString[] = []
    for (let parent = parentOf(path); !this.#directories.has(parent); parent = parentOf(parent)) missing.push(parent)
    for (const parent of missing.reverse()) {
      if (isReserved(parent)) throw unsafePath(path, `it would be written through the link ${textOf(parent)}`)
      const found = this.#makeOrLook(parent, DEFAULT_DIRECTORY_MODE)
      if (found?.isSymbolicLink()) throw unsafePath(path, `it would be written through the link ${textOf(parent)}`)
      if (found?.isDirectory() === false) throw unsafePath(path, `${textOf(parent)} is not a directory`)
    }
  }

  /**
   * Makes a directory that its owner can fill, whatever its mode is to be, in place of any file or link. Returns the
   * mode that an existing one had, if that had to change.
   */
  makeDirectory(path: ByteString, mode = DEFAULT_DIRECTORY_MODE): number | undefined {
    const found = this.#makeOrLook(path, (mode & DEFAULT_DIRECTORY_MODE) | OWNER_ALL)
    if (!found) return undefined
    if (!found.isDirectory()) {
      fs.unlinkSync(this.locate(path))
      return this.makeDirectory(path, mode)
    }
    if ((found.mode & OWNER_ALL) === OWNER_ALL || !this.mayChange(path)) return undefined
    fs.chmodSync(this.locate(path), found.mode | OWNER_ALL)
    return found.mode
  }

  refuseDirectory(path: ByteString): void {
    if (path === '') throw unsafePath(path, 'it can only be a directory')
    const isTaken = this.isDirectory(path) || (!this.hasMade(parentOf(path)) && this.look(path)?.isDirectory())
    if (isTaken) throw unsafePath(path, 'it would replace a directory')
  }

  /** A free name beside a path, from which one rename leads to it. */
  temporaryFor(path: ByteString): ByteString {
    return childOf(parentOf(path), temporaryName())
  }

  /** Gives a new link its name, in place of any file or link, in one step. */
  place(path: ByteString, create: (location: string | Buffer) => void): void {
    if (created(() => create(this.locate(path)))) return
    const temporary = this.locate(this.temporaryFor(path))
    create(temporary)
    try {
      fs.renameSync(temporary, this.locate(path))
    } finally {
      // A rename between two names of one file succeeds, and leaves both.
      fs.rmSync(temporary, { force: true })
    }
  }

  /** Returns what was in the way, if the directory could not be made. */
  #makeOrLook(path: ByteString, mode: number): fs.Stats | undefined {
    if (created(() => fs.mkdirSync(this.locate(path), mode))) return void this.#directories.set(path, true)
    const found = fs.lstatSync(this.locate(path))
    if (found.isDirectory() && !this.#directories.has(path)) this.#directories.set(path, false)
    return found
  }
}
