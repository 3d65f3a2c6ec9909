import fs from 'node:fs'
import { pathLike, textOf, type ByteString } from '../archive/byte-string.js'
import { applyToPath } from './attributes.js'
import type { Destination } from './destination.js'
import type { Placed } from './files.js'
import { leadsOutside, type Probe } from './link-target.js'
import { unsafePath } from './safe-path.js'

/** Checks and makes the symbolic links of one extraction. They are made last, so nothing is written through one. */
export class Symlinks {
  readonly #destination: Destination
  readonly #allowExternal: boolean
  readonly #pendingTarget: (path: ByteString) => ByteString | undefined

  constructor(
    destination: Destination,
    allowExternal: boolean,
    pendingTarget: (path: ByteString) => ByteString | undefined,
  ) {
    this.#destination = destination
    this.#allowExternal = allowExternal
    this.#pendingTarget = pendingTarget
  }

  /** Refuses what is outside whatever else the archive brings: an absolute target, or too many `..` at its start. */
  checkAlone(path: ByteString, target: ByteString): void {
    if (target === '' || target.includes('\0')) throw unsafePath(path, 'the target of the link is empty, or holds NUL')
    this.#refuseExternal(path, /^(\/|(\.\.(\/|$))*)/.exec(target)?.[0] ?? '', () => undefined, target)
  }

  make({ path, attributes }: Placed, target: ByteString): void {
    this.#refuseExternal(path, target, this.#probe)
    this.#destination.place(path, location => fs.symlinkSync(pathLike(target), location))
    const location = this.#destination.locate(path)
    // Linux has no attributes of users on a link.
    if (process.platform === 'darwin') attributes.applyXattrs(location)
    applyToPath(location, attributes.disk, true)
  }

  /**
   * Looks again once all links are made. One that failed, or a file system that ignores case, can have sent this one
   * another way than was foreseen.
   */
  confirm(path: ByteString, target: ByteString): void {
    try {
      this.#refuseExternal(path, target, this.#probe)
    } catch (error) {
      fs.unlinkSync(this.#destination.locate(path))
      throw error
    }
  }

  readonly #probe: Probe = path => {
    if (this.#destination.isDirectory(path)) return 'directory'
    const target = this.#pendingTarget(path)
    if (target !== undefined) return { target }
    const found = this.#destination.look(path)
    if (found?.isSymbolicLink()) return { target: this.#destination.readLink(path) }
    return found?.isDirectory() ? 'directory' : undefined
  }

  #refuseExternal(path: ByteString, steps: ByteString, probe: Probe, target = steps): void {
    if (this.#allowExternal || !leadsOutside(path, steps, probe, process.platform)) return
    throw unsafePath(
      path,
      `its target ${textOf(target)} is outside the destination: set allowExternalLinks to allow that`,
    )
  }
}
