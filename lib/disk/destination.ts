import fs from 'node:fs'
import { codeOf, unsupported } from '../errors.js'
import type { ExtendedAttributes } from '../records/attribute-blobs.js'
import { textOf, type ByteString } from '../records/byte-string.js'
import type { Header } from '../records/header.js'
import { removeQuietly, temporaryName } from '../streams/temporary-files.js'
import { applyToPath, type DiskAttributes } from './attributes.js'
import { Refusals } from './refusals.js'
import { childOf, parentOf, unsafePath } from './safe-path.js'
import { areOneFile, ByFoldedPath, longPathOf, namesIn } from './spellings.js'
import { Tree } from './tree.js'
import { checkReplaceable, type WriteRules } from './write-task.js'
import { LINKS_HAVE_XATTRS, whyNoXattrs, writeXattrs } from './xattrs.js'

/** An entry on its way to a checked path whose parents exist. */
export interface Placed {
  header: Header
  path: ByteString
  attributes: DiskAttributes
  xattrs?: ExtendedAttributes
  /** Its data comes from another file, to which it is not to be linked. */
  isCopy?: boolean
}

const OWNER_WRITE = 0o200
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
  readonly #spellingsOfDirectories = new ByFoldedPath<ByteString>()
  /**
   * Whatever is in a directory that this run made is its work, so only the files elsewhere need remembering. Such a
   * directory is listed once a name in it turns out to be taken.
   */
  readonly #written = new ByFoldedPath<ByteString>()
  readonly #listed = new Set<ByteString>()
  /** The files that an entry with another spelling has replaced. */
  readonly #displaced = new Set<ByteString>()
  #hasWarnedOfXattrs = false

  /** The destination was there before, with nothing in it. */
  #wasEmpty = false
  readonly rules: WriteRules
  readonly warn: (warning: Error) => void

  constructor(rules: WriteRules, warn: (warning: Error) => void) {
    super(textOf(rules.root))
    this.rules = rules
    this.warn = warn
  }

  /** The destination itself may be a link, and its missing parents are made too. */
  open(): void {
    if (this.#directories.has('')) return
    const isNew = fs.mkdirSync(this.locate(''), { recursive: true }) !== undefined
    this.#addDirectory('', isNew)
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
    return this.#holdsOnlyOurs(parentOf(path)) || this.#written.has(path, path)
  }

  markWritten(path: ByteString): void {
    const parent = parentOf(path)
    if (!this.#holdsOnlyOurs(parent) || this.#listed.has(parent)) this.#written.add(path, path)
    this.#displaced.delete(path)
  }

  /** Whether `path` now leads to the file of an entry with another spelling. */
  isDisplaced(path: ByteString): boolean {
    return this.#displaced.has(path)
  }

  /** Whether `path` is a regular file that this run wrote under that name. */
  isExtracted(path: ByteString): boolean {
    return this.hasWritten(path) && !this.isDisplaced(path) && this.look(path)?.isFile() === true
  }

  warnOfCollision(earlier: ByteString, later: ByteString, outcome = 'the later one is kept'): void {
    const message = `${textOf(earlier)} and ${textOf(later)} are one name on this disk: ${outcome}`
    this.warn(unsupported(message, { path: textOf(earlier) }))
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
      this.#noteReplacing(path)
      fs.unlinkSync(this.locate(path))
      return this.makeDirectory(path, mode)
    }
    if ((found.mode & OWNER_ALL) === OWNER_ALL || !this.mayChange(path)) return undefined
    // If that is refused, its files may still be allowed.
    const isOpened = new Refusals('').attempt('mode', () => fs.chmodSync(this.locate(path), found.mode | OWNER_ALL))
    return isOpened ? found.mode : undefined
  }

  /** Returns the warnings. Extended attributes come first, while the owner may still write. */
  applyAttributes({ header, path, attributes, xattrs }: Placed, isLink = false): Error[] {
    const location = this.locate(path)
    const refusals = new Refusals(header.path)
    if (xattrs && (!isLink || LINKS_HAVE_XATTRS)) writeXattrs(location, xattrs, refusals)
    applyToPath(location, attributes, refusals, isLink)
    return refusals.warnings
  }

  setAttributes(entry: Placed, isLink = false): void {
    for (const warning of this.applyAttributes(entry, isLink)) this.warn(warning)
  }

  /** For a file or a directory that may have its mode already. Its owner must be allowed to write meanwhile. */
  addXattrs(entry: Placed): void {
    const { mode } = fs.lstatSync(this.locate(entry.path))
    const setMode = (bits: number) =>
      new Refusals('').attempt('mode', () => fs.chmodSync(this.locate(entry.path), bits))
    const isUnlocked = (mode & OWNER_WRITE) === 0 && setMode(mode | OWNER_WRITE)
    const warnings = this.applyAttributes(entry)
    if (isUnlocked) setMode(mode)
    for (const warning of warnings) this.warn(warning)
  }

  /** For an entry that has extended attributes. If none at all can be set, that gets one warning. */
  expectXattrs({ path }: Header): void {
    const why = this.#hasWarnedOfXattrs ? undefined : whyNoXattrs()
    this.#hasWarnedOfXattrs = true
    if (why) this.warn(unsupported(`No extended attributes are set: ${why}`, { path, refused: 'extended attribute' }))
  }

  /** A free name beside a path, from which one rename leads to it. */
  temporaryFor(path: ByteString): ByteString {
    return childOf(parentOf(path), temporaryName())
  }

  /** Gives a complete file its name. If that fails, the file is removed. */
  rename(temporary: ByteString, path: ByteString, isTaken = true): void {
    try {
      if (isTaken) this.#noteReplacing(path)
      fs.renameSync(this.locate(temporary), this.locate(path))
    } catch (error) {
      removeQuietly(this.locate(temporary))
      throw error
    }
  }

  /** Gives a new link its name, in place of any file or link, in one step. */
  place(path: ByteString, create: (location: string | Buffer) => void): void {
    if (!created(() => create(this.locate(path)))) {
      if (this.look(path)?.isDirectory()) throw unsafePath(path, 'it would replace a directory')
      const temporary = this.temporaryFor(path)
      create(this.locate(temporary))
      this.rename(temporary, path)
      // A rename between two names of one file succeeds, and leaves both.
      removeQuietly(this.locate(temporary))
    }
    this.markWritten(path)
  }

  #holdsOnlyOurs(directory: ByteString): boolean {
    return this.hasMade(directory) || (directory === '' && this.#wasEmpty)
  }

  #addDirectory(path: ByteString, isNew: boolean): void {
    this.#directories.set(path, isNew)
    this.#spellingsOfDirectories.add(path, path)
  }

  #list(directory: ByteString): void {
    if (!this.#holdsOnlyOurs(directory) || this.#listed.has(directory)) return
    this.#listed.add(directory)
    for (const name of namesIn(this, directory)) this.#written.add(childOf(directory, name), childOf(directory, name))
  }

  /** Finds out whether what is at `path` is an earlier entry with another spelling. */
  #noteReplacing(path: ByteString): void {
    for (const directory of this.#spellingsOfDirectories.get(parentOf(path))) this.#list(directory)
    if (this.#written.has(path, path)) return
    for (const earlier of this.#written.get(longPathOf(this, path))) {
      if (!areOneFile(this, earlier, path)) continue
      this.#written.delete(earlier, earlier)
      this.#displaced.add(earlier)
      this.warnOfCollision(earlier, path)
    }
  }

  /** Returns what was in the way, if the directory could not be made. */
  #makeOrLook(path: ByteString, mode: number): fs.Stats | undefined {
    if (created(() => fs.mkdirSync(this.locate(path), mode))) return void this.#addDirectory(path, true)
    const found = fs.lstatSync(this.locate(path))
    if (!found.isDirectory() || this.#directories.has(path)) return found
    const earlier = this.#spellingsOfDirectories.get(path).find(other => areOneFile(this, other, path))
    if (earlier !== undefined && parentOf(earlier) === parentOf(path))
      this.warnOfCollision(earlier, path, 'their contents are merged')
    // From here on, a listing could not tell under which spelling of the directory a file was written.
    if (earlier !== undefined) this.#list(earlier)
    this.#addDirectory(path, false)
    return found
  }
}
