// The work of extraction that any thread can run: creating files, in directories that have been checked.
import fs from 'node:fs'
import { codeOf, fileExists } from '../errors.js'
import { toFailure, type Failure, type Task } from '../parallel/task.js'
import type { ExtendedAttributes } from '../records/attribute-blobs.js'
import { textOf, type ByteString } from '../records/byte-string.js'
import { damagedData, Digests, mismatchOf, type DigestValues } from '../records/digests.js'
import { joinPath, parentOf } from '../records/entry-paths.js'
import { areSpellingsOfOneName, inodeOf } from '../streams/same-file.js'
import { removeQuietly } from '../streams/temporary-files.js'
import { filledRanges } from '../streams/write-parts.js'
import {
  applyToOpenFile,
  applyToPath,
  CAN_CHANGE_OPEN_FILES,
  creationMode,
  type DiskAttributes,
  type Inherited,
} from './attributes.js'
import { diskTime } from './read-tasks.js'
import { Refusals } from './refusals.js'
import { unsafePath } from './safe-path.js'
import { locate } from './tree.js'
import { writeXattrs } from './xattrs.js'

const FINGERPRINT = new Set(['SH2'])

export interface FileToWrite extends DiskAttributes {
  path: ByteString
  /** The size of its data, which follows the previous file's data in the input. */
  size: number
  digests?: DigestValues
  xattrs?: ExtendedAttributes
  wantsFingerprint?: boolean
  /** Any existing file with this name was written by this extraction. */
  isOurs: boolean
}

/** The rules for writing to a destination. */
export interface WriteRules {
  root: ByteString
  sparse: boolean
  overwrite: boolean
  protectedInodes: string[]
  /** The same files by path, for disks with unreliable inode numbers. */
  protectedPaths: string[]
}

/** The result of writing a file. For most files it is empty. */
export interface Written {
  failure?: Failure
  /** The name was taken, so the file has a temporary name, and replaces the existing one when it is reported. */
  replaces?: boolean
  /** The queue was stopped before this file was written. */
  isDropped?: boolean
  warnings?: Failure[]
  /** Equal for equal data. */
  fingerprint?: ByteString
}

/**
 * Throws if what is at `path` must not be replaced. A directory is never replaced, but may be reused by a directory
 * entry. Returns whether there is something to replace.
 */
export function checkReplaceable(rules: WriteRules, path: ByteString, isOurs: boolean, isDirectory = false): boolean {
  const location = locate(rules.root, path)
  const found = fs.lstatSync(location, { bigint: true, throwIfNoEntry: false })
  if (found?.isDirectory() && !isDirectory) throw unsafePath(path, 'it would replace a directory')
  if (!found || found.isDirectory()) return false
  if (isOurs) return true
  if (!rules.overwrite) throw fileExists(location.toString())
  const isProtected =
    rules.protectedInodes.includes(inodeOf(found)) ||
    rules.protectedPaths.some(other => areSpellingsOfOneName(location.toString(), other))
  if (isProtected) throw unsafePath(path, 'it would replace an input of this extraction')
  return true
}

function writeData(descriptor: number, data: Buffer, sparse: boolean): void {
  let written = 0
  for (const [start, end] of sparse ? filledRanges(data, 0) : [[0, data.length] as const]) {
    for (written = start; written < end;) written += fs.writeSync(descriptor, data, written, end - written, written)
  }
  if (written < data.length) fs.ftruncateSync(descriptor, data.length)
}

/** Creates the files of one batch. */
class Writer {
  readonly #rules: WriteRules
  /** The initial mode and owner of the last new file. They apply to the next one with the same directory and mode. */
  #last: { parent: ByteString; mode: number; inherited: Inherited } | undefined

  constructor(rules: WriteRules) {
    this.#rules = rules
  }

  /** A file is created exclusively, so nothing that exists is ever opened. */
  write(file: FileToWrite, data: Buffer, temporaryName: string): Written {
    const { path, digests } = file
    const mismatch = digests && mismatchOf(digests, new Digests({ has: key => key in digests }).update(data).values())
    if (mismatch) throw damagedData(textOf(path), mismatch)

    const final = locate(this.#rules.root, path)
    const mode = creationMode(file, file.xattrs !== undefined)
    let location = final
    let descriptor
    try {
      descriptor = fs.openSync(location, 'wx', mode)
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error
      checkReplaceable(this.#rules, path, file.isOurs)
      location = locate(this.#rules.root, joinPath(parentOf(path), temporaryName))
      descriptor = fs.openSync(location, 'wx', mode)
    }
    try {
      const refusals = new Refusals(textOf(path))
      try {
        writeData(descriptor, data, this.#rules.sparse)
        if (file.xattrs) writeXattrs(location, file.xattrs, refusals)
        if (CAN_CHANGE_OPEN_FILES)
          applyToOpenFile(descriptor, file, this.#inherited(descriptor, parentOf(path), mode), refusals)
      } finally {
        fs.closeSync(descriptor)
      }
      if (!CAN_CHANGE_OPEN_FILES) applyToPath(location, file, refusals)
      const written: Written = location === final ? {} : { replaces: true }
      if (refusals.warnings.length > 0) written.warnings = refusals.warnings.map(toFailure)
      if (file.wantsFingerprint)
        written.fingerprint = digests?.SH2 ?? new Digests(FINGERPRINT).update(data).values().SH2
      return written
    } catch (error) {
      removeQuietly(location)
      throw error
    }
  }

  #inherited(descriptor: number, parent: ByteString, mode: number): Inherited {
    if (this.#last?.parent !== parent || this.#last.mode !== mode) {
      this.#last = { parent, mode, inherited: fs.fstatSync(descriptor) }
    }
    return this.#last.inherited
  }
}

/** Indexes of two counters that a queue's threads share: whether it has stopped, and how many files are open. */
export const [IS_STOPPED, OPEN_FILES] = [0, 1]

export interface FilesToWrite {
  rules: WriteRules
  files: FileToWrite[]
  /** A file's temporary name is this prefix plus its index. */
  prefix: string
  shared?: Int32Array
}

/** The result has an item for each file. */
export const writeFiles: Task<FilesToWrite, { files: Written[] }> = {
  name: 'writeFiles',
  expectedTime: ({ files }, size) => diskTime(files.length, size),
  run(input, { rules, files, prefix, shared }) {
    const writer = new Writer(rules)
    let end = 0
    const write = (file: FileToWrite, index: number): Written => {
      try {
        if (shared) Atomics.add(shared, OPEN_FILES, 1)
        if (shared && Atomics.load(shared, IS_STOPPED)) return { isDropped: true }
        return writer.write(file, input.subarray(end, (end += file.size)), prefix + index)
      } catch (error) {
        return { failure: toFailure(error) }
      } finally {
        if (shared) Atomics.sub(shared, OPEN_FILES, 1)
      }
    }
    return { files: files.map(write) }
  },
}
