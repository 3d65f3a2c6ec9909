// The build bundles lib/worker.ts, with all that it needs, into one file.
import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { mainScript } from '../codecs/load-package.js'
import { describeType, invalidArgument } from '../errors.js'

const NAME = 'aar-stream-worker.cjs'

let chosen: string | undefined

export function chooseWorkerFile(file: string | URL): void {
  const path: unknown = file instanceof URL && file.protocol === 'file:' ? fileURLToPath(file) : file
  if (typeof path !== 'string') throw invalidArgument(`The worker's file must be a path, not ${describeType(file)}`)
  if (!existsSync(path)) throw invalidArgument(`The worker's file ${path} does not exist`)
  chosen = resolve(path)
}

/** Throws if there is none, as in a bundle that it has not been copied next to. */
export function workerFile(): string {
  const installed = import.meta.url ? new URL(`../${NAME}`, import.meta.url) : undefined
  const file = chosen ?? fileURLToPath(installed && existsSync(installed) ? installed : new URL(NAME, mainScript()))
  if (!existsSync(file)) throw new Error(`${file} is missing`)
  return file
}
