import fs from 'node:fs'
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { pathLike, toByteString, type ByteString } from '../archive/byte-string.js'
import { describeType, invalidArgument } from '../errors.js'

/** A directory on disk, and the way from a path below it to what `node:fs` takes. */
export class Tree {
  readonly #root: ByteString

  constructor(directory: string | URL) {
    const path: unknown = directory instanceof URL ? fileURLToPath(directory) : directory
    if (typeof path !== 'string' || path === '') {
      throw invalidArgument(`The directory must be a path, not ${path === '' ? 'an empty string' : describeType(path)}`)
    }
    // The working directory may change while the stream runs.
    this.#root = toByteString(resolve(path))
  }

  locate(path: ByteString): string | Buffer {
    return pathLike(path ? `${this.#root}/${path}` : this.#root)
  }

  readLink(path: ByteString): ByteString {
    return fs.readlinkSync(this.locate(path), 'latin1')
  }

  /** What is at a path, without following a link there. */
  look(path: ByteString): fs.Stats | undefined {
    return fs.lstatSync(this.locate(path), { throwIfNoEntry: false })
  }
}
