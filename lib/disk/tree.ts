import fs from 'node:fs'
import { resolve } from 'node:path'
import { invalidArgument } from '../errors.js'
import { pathLike, toByteString, type ByteString } from '../records/byte-string.js'
import { checkPath, type Path } from '../streams/paths.js'

export const locate = (root: ByteString, path: ByteString): string | Buffer => pathLike(path ? `${root}/${path}` : root)

/** A directory on disk. It converts relative paths to locations for `node:fs`. */
export class Tree {
  readonly root: ByteString

  constructor(directory: Path) {
    if (Array.isArray(directory))
      throw invalidArgument(
        'The directory must be one path, not an array: to archive several, list them in the option path',
      )
    const path = checkPath('The directory', directory)
    if (path === '') throw invalidArgument('The directory must be a path, not an empty string')
    // The working directory may change while the stream runs.
    this.root = toByteString(resolve(path))
  }

  locate(path: ByteString): string | Buffer {
    return locate(this.root, path)
  }

  readLink(path: ByteString): ByteString {
    return fs.readlinkSync(this.locate(path), 'latin1')
  }

  /** The `lstat` of a path, or `undefined` if it does not exist. */
  look(path: ByteString): fs.Stats | undefined {
    return fs.lstatSync(this.locate(path), { throwIfNoEntry: false })
  }
}
