import fs from 'node:fs'
import { codeOf, unsupported } from '../errors.js'
import type { ExtendedAttributes } from '../records/attribute-blobs.js'
import { textOf, type ByteString } from '../records/byte-string.js'
import { joinPath, parentOf } from '../records/entry-paths.js'
import type { Header } from '../records/header.js'
import { removeQuietly, temporaryName } from '../streams/temporary-files.js'
import { applyToPath, type DiskAttributes } from './attributes.js'
import { OWNER_WRITE } from './portable.js'
import { Refusals } from './refusals.js'
import { unsafePath } from './safe-path.js'
import { areOneFile, ByFoldedPath, longPathOf, namesIn } from './spellings.js'
import { Tree } from './tree.js'
import { checkReplaceable, type WriteRules } from './write-task.js'
import { LINKS_HAVE_XATTRS, whyNoXattrs, writeXattrs } from './xattrs.js'

/** An entry to be written to a validated path whose parent directories exist. */
export interface Placed {
  header: Header
  path: ByteString
  attributes: DiskAttributes
  xattrs?: ExtendedAttributes
  /** Its data is copied from another file, and it must not be hard-linked to that file. */
  isCopy?: boolean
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
 * The directory that an archive is extracted to. Files are written only in directories that this run created, or
 * verified to be real directories. A directory is never replaced, so that check stays valid.
 */
export class Destination extends Tree {
  /** For each known directory, whether this run made it. */
  readonly #directories = new Map<ByteString, boolean>()
  readonly #spellingsOfDirectories = new ByFoldedPath<ByteString>()
  /**
   * The files that this run wrote in existing directories. Everything in a directory that it created is its own, so
   * such a directory is listed only after a name collision in it.
   */
  readonly #written = new ByFoldedPath<ByteString>()
  readonly #listed = new Set<ByteString>()
  /** The files that were replaced by an entry with another spelling of their name. */
  readonly #displaced = new Set<ByteString>()
  #hasWarnedOfXattrs = false

  /** The destination already existed and was empty. */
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

  /** Whether a directory entry may set its attributes. The root entry never changes an existing destination. */
  mayChange(path: ByteString): boolean {
    return this.hasMade(path) || (path !== '' && this.rules.overwrite)
  }

  checkReplaceable(path: ByteString, isDirectory = false): boolean {
    return checkReplaceable(this.rules, path, this.hasWritten(path), isDirectory)
  }

  /** Whether a file that exists at `path` was written by this run. */
  hasWritten(path: ByteString): boolean {
    return this.#hasOnlyExtractedFiles(parentOf(path)) || this.#written.has(path, path)
  }

  markWritten(path: ByteString): void {
    const parent = parentOf(path)
    if (!this.#hasOnlyExtractedFiles(parent) || this.#listed.has(parent)) this.#written.add(path, path)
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
    const message = `${textOf(earlier)} and ${textOf(later)} are the same name on this disk: ${outcome}`
    this.warn(unsupported(message, { path: textOf(earlier) }))
  }

  /** The directories above a path that have not been made or checked yet, outermost first. */
  missingParents(path: ByteString): ByteString[] {
    const missing: ByteString[] = []
    for (let parent = parentOf(path); !this.#directories.has(parent); parent = parentOf(parent)) missing.push(parent)
    return missing.reverse()
  }

  /** Creates a parent directory of `path`. `isReserved` means that its name is reserved for a link. */
  makeParent(parent: ByteString, path: ByteString, isReserved: boolean): void {
    const found = isReserved ? undefined : this.#makeOrStat(parent, DEFAULT_DIRECTORY_MODE)
    if (isReserved || found?.isSymbolicLink())
      throw unsafePath(path, `it would be written through the link ${textOf(parent)}`)
    if (found?.isDirectory() === false) throw unsafePath(path, `${textOf(parent)} is not a directory`)
  }

  /**
   * Creates a directory, replacing any file or link. It is writable by its owner, whatever its final mode. Returns the
   * previous mode of an existing directory, if that had to be changed.
   */
  makeDirectory(path: ByteString, mode = DEFAULT_DIRECTORY_MODE): number | undefined {
    const found = this.#makeOrStat(path, (mode & DEFAULT_DIRECTORY_MODE) | OWNER_ALL)
    if (!found) return undefined
    if (!found.isDirectory()) {
      this.#noteReplacing(path)
      fs.unlinkSync(this.locate(path))
      return this.makeDirectory(path, mode)
    }
    if ((found.mode & OWNER_ALL) === OWNER_ALL || !this.mayChange(path)) return undefined
    // If chmod is refused, writing files in it may still be allowed.
    const isOpened = new Refusals('').attempt('mode', () => fs.chmodSync(this.locate(path), found.mode | OWNER_ALL))
    return isOpened ? found.mode : undefined
  }

  /** Returns the warnings. Extended attributes are set first, while the owner still has write permission. */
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

  /** Sets extended attributes on a file or directory that may already be read-only, by making it writable briefly. */
  addXattrs(entry: Placed): void {
    const { mode } = fs.lstatSync(this.locate(entry.path))
    const setMode = (bits: number) =>
      new Refusals('').attempt('mode', () => fs.chmodSync(this.locate(entry.path), bits))
    const isUnlocked = (mode & OWNER_WRITE) === 0 && setMode(mode | OWNER_WRITE)
    const warnings = this.applyAttributes(entry)
    if (isUnlocked) setMode(mode)
    for (const warning of warnings) this.warn(warning)
  }

  /** Called for each entry with extended attributes. Warns once if none can be set on this system. */
  expectXattrs({ path }: Header): void {
    const why = this.#hasWarnedOfXattrs ? undefined : whyNoXattrs()
    this.#hasWarnedOfXattrs = true
    if (why) this.warn(unsupported(`No extended attributes are set: ${why}`, { path, refused: 'extended attribute' }))
  }

  /** An unused name in the same directory as `path`, so that a rename is atomic. */
  temporaryFor(path: ByteString): ByteString {
    return joinPath(parentOf(path), temporaryName())
  }

  /** Renames a complete temporary file into place. If that fails, the temporary file is removed. */
  rename(temporary: ByteString, path: ByteString, isTaken = true): void {
    try {
      if (isTaken) this.#noteReplacing(path)
      fs.renameSync(this.locate(temporary), this.locate(path))
    } catch (error) {
      removeQuietly(this.locate(temporary))
      throw error
    }
  }

  /** Creates a link, atomically replacing any existing file or link. */
  place(path: ByteString, create: (location: string | Buffer) => void): void {
    if (!created(() => create(this.locate(path)))) {
      if (this.look(path)?.isDirectory()) throw unsafePath(path, 'it would replace a directory')
      const temporary = this.temporaryFor(path)
      create(this.locate(temporary))
      this.rename(temporary, path)
      // Renaming one hard link over another to the same file succeeds, but leaves both names.
      removeQuietly(this.locate(temporary))
    }
    this.markWritten(path)
  }

  #hasOnlyExtractedFiles(directory: ByteString): boolean {
    return this.hasMade(directory) || (directory === '' && this.#wasEmpty)
  }

  #addDirectory(path: ByteString, isNew: boolean): void {
    this.#directories.set(path, isNew)
    this.#spellingsOfDirectories.add(path, path)
  }

  #list(directory: ByteString): void {
    if (!this.#hasOnlyExtractedFiles(directory) || this.#listed.has(directory)) return
    this.#listed.add(directory)
    for (const name of namesIn(this, directory)) this.#written.add(joinPath(directory, name), joinPath(directory, name))
  }

  /** Records and warns if the file at `path` is an earlier entry with another spelling. */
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

  /** Creates a directory. If the name is taken, returns the stats of what is there. */
  #makeOrStat(path: ByteString, mode: number): fs.Stats | undefined {
    if (created(() => fs.mkdirSync(this.locate(path), mode))) return void this.#addDirectory(path, true)
    const found = fs.lstatSync(this.locate(path))
    if (!found.isDirectory() || this.#directories.has(path)) return found
    const earlier = this.#spellingsOfDirectories.get(path).find(other => areOneFile(this, other, path))
    if (earlier !== undefined && parentOf(earlier) === parentOf(path))
      this.warnOfCollision(earlier, path, 'their contents are merged')
    // List it now. Later, a listing could not tell which spelling of the directory a file was written under.
    if (earlier !== undefined) this.#list(earlier)
    this.#addDirectory(path, false)
    return found
  }
}
