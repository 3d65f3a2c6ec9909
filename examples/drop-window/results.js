import { randomUUID } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { open, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

/** Converted files and saved archives. They have random names: an upload's own name never reaches the disk. */
export class Results {
  #directory = mkdtempSync(join(tmpdir(), 'aar-drop-'))
  #kept = new Map()
  #lifetime

  /** `lifetime`, in milliseconds, is for results whose page could not say goodbye. */
  constructor(lifetime) {
    this.#lifetime = lifetime
  }

  /** `write` fills a stream and describes what it wrote. If it fails, nothing stays. */
  async add(write) {
    const id = randomUUID()
    const path = join(this.#directory, id)
    const output = (await open(path, 'wx')).createWriteStream()
    try {
      const result = { ...(await write(output)), id, size: output.bytesWritten }
      const expiry = setTimeout(() => this.remove(id).catch(console.error), this.#lifetime).unref()
      this.#kept.set(id, { ...result, path, expiry })
      return result
    } catch (error) {
      output.destroy()
      await rm(path, { force: true })
      throw error
    }
  }

  get(id) {
    return this.#kept.get(id)
  }

  async remove(id) {
    const result = this.#kept.get(id)
    if (!result) return
    this.#kept.delete(id)
    clearTimeout(result.expiry)
    await rm(result.path, { force: true })
  }

  /** Synchronous, so that it can run as the process exits. */
  removeAll() {
    rmSync(this.#directory, { recursive: true, force: true })
  }
}
