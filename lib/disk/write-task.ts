// The work of extraction that any thread can run: creating files, in directories that have been checked.
import fs from 'node:fs'
import { codeOf, fileExists } from '../errors.js'
import { toFailure, type Failure, type Task } from '../parallel/task.js'
import type { ExtendedAttributes } from '../records/attribute-blobs.js'
import { textOf, type ByteString } from '../records/byte-string.js'
import { damagedData, Digests, mismatchOf, type DigestValues } from '../records/digests.js'
import { inodeOf } from '../streams/same-file.js'
import { removeQuietly, temporaryName } from '../streams/temporary-files.js'
import { filledRanges } from '../streams/write-parts.js'
import { applyToOpenFile, applyToPath, creationMode, type DiskAttributes, type Inherited } from './attributes.js'
import { childOf, parentOf, unsafePath } from './safe-path.js'
import { locate } from './tree.js'
import { writeXattrs } from './xattrs.js'

export interface FileToWrite extends DiskAttributes {
  path: ByteString
  /** Of its data, which follows that of the file before it in the input. */
  size: number
  /** A large file has been written here already, and has no data in the input. */
  temporary?: ByteString
  digests?: DigestValues
  xattrs?: ExtendedAttributes
  /** Whatever has its name was written by this extraction. */
  isOurs: boolean
}

/** What may be done to a destination. */
export interface WriteRules {
  root: ByteString
  sparse: boolean
  overwrite: boolean
  protectedInodes: string[]
  /** A failure ends the extraction, so the rest of the batch is not written. */
  stopsAtFailure: boolean
}

/** What became of a file. For most there is nothing to say. */
export interface Written {
  failure?: Failure
  warnings?: Failure[]
}

/** Fails if what is at `path` has to stay. A directory always does, unless the entry is one too. */
export function checkReplaceable(rules: WriteRules, path: ByteString, isOurs: boolean, isDirectory = false): void {
  const location = locate(rules.root, path)
  const found = fs.lstatSync(location, { bigint: true, throwIfNoEntry: false })
  if (found?.isDirectory() && !isDirectory) throw unsafePath(path, 'it would replace a directory')
  if (!found || found.isDirectory() || isOurs) return
  if (!rules.overwrite) throw fileExists(location.toString())
  if (rules.protectedInodes.includes(inodeOf(found)))
    throw unsafePath(path, 'it would replace an input of this extraction')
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
  /** The last new file shows what the next one of that directory and mode starts with. */
  #last: { parent: ByteString; mode: number; inherited: Inherited } | undefined

  constructor(rules: WriteRules) {
    this.#rules = rules
  }

  /** A file is created exclusively, so nothing that exists is ever opened, and it replaces another only when complete. */
  write(file: FileToWrite, data: Buffer): Error[] {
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
      location = locate(this.#rules.root, childOf(parentOf(path), temporaryName()))
      descriptor = fs.openSync(location, 'wx', mode)
    }
    try {
      let warnings: Error[]
      try {
        writeData(descriptor, data, this.#rules.sparse)
        warnings = file.xattrs ? writeXattrs(location, file.xattrs, textOf(path)) : []
        applyToOpenFile(descriptor, file, this.#inherited(descriptor, parentOf(path), mode))
      } finally {
        fs.closeSync(descriptor)
      }
      if (location !== final) fs.renameSync(location, final)
      return warnings
    } catch (error) {
      removeQuietly(location)
      throw error
    }
  }

  /** Gives a large file its attributes and its name. */
  finish(file: FileToWrite, temporary: ByteString): Error[] {
    const location = locate(this.#rules.root, temporary)
    checkReplaceable(this.#rules, file.path, file.isOurs)
    const warnings = file.xattrs ? writeXattrs(location, file.xattrs, textOf(file.path)) : []
    applyToPath(location, file)
    fs.renameSync(location, locate(this.#rules.root, file.path))
    return warnings
  }

  #inherited(descriptor: number, parent: ByteString, mode: number): Inherited {
    if (this.#last?.parent !== parent || this.#last.mode !== mode) {
      this.#last = { parent, mode, inherited: fs.fstatSync(descriptor) }
    }
    return this.#last.inherited
  }
}

/** The result has an item for each file, up to a failure that ends the batch. */
export const writeFiles: Task<{ rules: WriteRules; files: FileToWrite[] }, { files: Written[] }> = {
  name: 'writeFiles',
  run(input, { rules, files }) {
    const writer = new Writer(rules)
    const results: Written[] = []
    let end = 0
    for (const file of files) {
      try {
        const { temporary, size } = file
        const warnings = temporary
          ? writer.finish(file, temporary)
          : writer.write(file, input.subarray(end, (end += size)))
        results.push(warnings.length > 0 ? { warnings: warnings.map(toFailure) } : {})
      } catch (error) {
        results.push({ failure: toFailure(error) })
        if (rules.stopsAtFailure) break
      }
    }
    return { files: results }
  },
}
