import fs from 'node:fs'
import { codeOf } from '../errors.js'
import type { ExtendedAttributes } from '../records/attribute-blobs.js'
import { textOf, type ByteString } from '../records/byte-string.js'
import type { Header } from '../records/header.js'
import { removeQuietly, temporaryName } from '../streams/temporary-files.js'
import { applyToPath, type DiskAttributes } from './attributes.js'
import { childOf, parentOf, unsafePath } from './safe-path.js'
import { Tree } from './tree.js'
import { checkReplaceable, type WriteRules } from './write-task.js'
import { LINKS_HAVE_XATTRS, writeXattrs } from './xattrs.js'

/** An entry on its way to a checked path whose parents exist. */
export interface Placed {
  header: Header
  path: ByteString
  attributes: DiskAttributes
  xattrs?: ExtendedAttributes
}

const OWNER_ALL = 0o700
const DEFAULT_DIRECTORY_MODE = 0o777

/** Runs a call that creates a name, and returns false if the name is taken. */
function created(create: () => void): boolean {
  try {
    create()
    return true
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error
    return false
  }
}

function isEmpty(location: string | Buffer): boolean {
  try {
    const directory = fs.opendirSync(location, { bufferSize: 1 })
    try {
      return directory.readSync() === null
    } finally {
      directory.closeSync()
    }
  } catch {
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

  /** The destination was there before, with nothing in it. */
  #wasEmpty = false
  readonly rules: WriteRules
  readonly warn: (warning: Error) => void

  constructor(directory: string | URL, rules: Omit<WriteRules, 'root'>, warn: (warning: Error) => void = () => {}) {
    super(directory)
    this.rules = { ...rules, root: this.root }
    this.warn = warn
  }

  /** The destination itself may be a link, and its missing parents are made too. */
  open(): void {
    if (this.#directories.has('')) return
    const isNew = fs.mkdirSync(this.locate(''), { recursive: true }) !== undefined
    this.#directories.set('', isNew)
    this.#wasEmpty = !isNew && isEmpty(this.locate(''))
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
    return this.hasMade(path) || (path !== '' && this.rules.overwrite)
  }

  checkReplaceable(path: ByteString, isDirectory = false): boolean {
    return checkReplaceable(this.rules, path, this.hasWritten(path), isDirectory)
  }

  /** Whether a file that exists at `path` was written by this run. */
  hasWritten(path: ByteString): boolean {
    const parent = parentOf(path)
    return this.hasMade(parent) || (parent === '' && this.#wasEmpty) || this.#writtenElsewhere.has(path)
  }

  markWritten(path: ByteString): void {
    if (!this.hasWritten(path)) this.#writtenElsewhere.add(path)
  }

  /** The directories above a path that have not been made or checked yet, outermost first. */
  missingParents(path: ByteString): ByteString[] {
    const missing: ByteString[] = []
    for (let parent = parentOf(path); !this.#directories.has(parent); parent = parentOf(parent)) missing.push(parent)
    return missing.reverse()
  }

  /** Makes a directory above `path`. `isReserved` says that its name is kept for a link. */
  makeParent(parent: ByteString, path: ByteString, isReserved: boolean): void {
    const found = isReserved ? undefined : this.#makeOrLook(parent, DEFAULT_DIRECTORY_MODE)
    if (isReserved || found?.isSymbolicLink())
      throw unsafePath(path, `it would be written through the link ${textOf(parent)}`)
    if (found?.isDirectory() === false) throw unsafePath(path, `${textOf(parent)} is not a directory`)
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

  /** Extended attributes come first, while the owner may still write. */
  setAttributes({ header, path, attributes, xattrs }: Placed, isLink = false): void {
    const location = this.locate(path)
    if (xattrs && (!isLink || LINKS_HAVE_XATTRS))
      writeXattrs(location, xattrs, header.path).forEach(warning => this.warn(warning))
    applyToPath(location, attributes, isLink)
  }

  /** A free name beside a path, from which one rename leads to it. */
  temporaryFor(path: ByteString): ByteString {
    return childOf(parentOf(path), temporaryName())
  }

  /** Gives a complete file its name. If that fails, the file is removed. */
  rename(temporary: ByteString, path: ByteString): void {
    try {
      fs.renameSync(this.locate(temporary), this.locate(path))
    } catch (error) {
      removeQuietly(this.locate(temporary))
      throw error
    }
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
