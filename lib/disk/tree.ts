import fs from 'node:fs'
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { describeType, invalidArgument } from '../errors.js'
import { pathLike, toByteString, type ByteString } from '../records/byte-string.js'

export const locate = (root: ByteString, path: ByteString): string | Buffer => pathLike(path ? `${root}/${path}` : root)

/** A directory on disk, and the way from a path below it to what `node:fs` takes. */
export class Tree {
  readonly root: ByteString

  constructor(directory: string | URL) {
    const path: unknown = directory instanceof URL ? fileURLToPath(directory) : directory
    if (typeof path !== 'string' || path === '') {
      throw invalidArgument(`The directory must be a path, not ${path === '' ? 'an empty string' : describeType(path)}`)
    }
    // The working directory may change while the stream runs.
    this.root = toByteString(resolve(path))
  }

  locate(path: ByteString): string | Buffer {
    return locate(this.root, path)
  }

  readLink(path: ByteString): ByteString {
    return fs.readlinkSync(this.locate(path), 'latin1')
  }

  /** What is at a path, without following a link there. */
  look(path: ByteString): fs.Stats | undefined {
    return fs.lstatSync(this.locate(path), { throwIfNoEntry: false })
  }
}
