// When a disk refuses to set metadata, that is only a warning, and the file's data is kept.
import { codeOf, unsupported, type ArchiveError, type Refused } from '../errors.js'

/** EINVAL means an owner outside the user namespace or a time out of range. The last is Node's permission model. */
const REFUSALS = ['EPERM', 'EACCES', 'ENOTSUP', 'EOPNOTSUPP', 'ENOSYS', 'EINVAL', 'ERR_ACCESS_DENIED']
/** Windows returns EISDIR on a disk without hard links. */
const LINK_REFUSALS = [...REFUSALS, 'EMLINK', 'EXDEV', 'EISDIR']

/** The warnings of one entry. */
export class Refusals {
  readonly warnings: ArchiveError[] = []
  readonly #path: string

  constructor(path: string) {
    this.#path = path
  }

  add(refused: Refused, why: string, cause?: unknown, what: string = refused): void {
    const path = this.#path
    const outcome = refused === 'hard link' ? 'is a copy instead of a hard link' : `did not get its ${what}`
    this.warnings.push(unsupported(`${path || '.'} ${outcome}: ${why}`, { path, refused, cause }))
  }

  /** Returns false if the disk refuses the call. */
  attempt(refused: Refused, call: () => void): boolean {
    try {
      call()
      return true
    } catch (error) {
      const code = codeOf(error) ?? ''
      if (!(refused === 'hard link' ? LINK_REFUSALS : REFUSALS).includes(code)) throw error
      this.add(refused, `the system refused it with ${code}`, error)
      return false
    }
  }
}
