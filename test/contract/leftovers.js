// What a stream or a job could leave behind. All files of these tests lie under one directory, so that a descriptor on
// any of them can be told from those of Node and of the test runner.
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { join, relative } from 'node:path'
import { setTimeout } from 'node:timers/promises'

const root = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'aar-contract-')))
process.on('exit', () => fs.rmSync(root, { recursive: true, force: true }))

let places = 0

/** A new, empty directory. */
export function newPlace() {
  const place = join(root, String(places++))
  fs.mkdirSync(place)
  return place
}

/** Only Linux shows them, also those that have lost their name. */
export function openFiles() {
  if (!fs.existsSync('/proc/self/fd')) return []
  return fs.readdirSync('/proc/self/fd').flatMap(descriptor => {
    try {
      const path = fs.readlinkSync(`/proc/self/fd/${descriptor}`)
      return path.startsWith(root) ? [`open: ${relative(root, path)}`] : []
    } catch {
      return []
    }
  })
}

const lent = []

/** A file stream for ours to read. Ours has to destroy it, but need not wait until it has closed. */
export function lendFile(path) {
  const stream = fs.createReadStream(path)
  lent.push(closing(stream))
  return stream
}

const strays = []
// Node closes a forgotten FileHandle when it collects it, and says so.
process.on('warning', warning => strays.push(`warning: ${warning.message}`))
process.on('unhandledRejection', error => strays.push(`unhandled: ${error?.stack}`))

/** Descriptors, warnings, rejections, and the files in `place` that are not complete. It then removes `place`. */
export async function leftovers(place, isComplete = () => false) {
  await unlessHung(Promise.all(lent.splice(0)), 'closing a stream that was lent')
  const found = [...openFiles(), ...strays.splice(0)]
  for (const name of fs.readdirSync(place, { recursive: true })) {
    const path = join(place, name)
    if (!fs.lstatSync(path).isFile()) continue
    const check = async () => isComplete(name, fs.readFileSync(path))
    if (!(await check().catch(() => false))) found.push(`partial: ${name}`)
  }
  fs.rmSync(place, { recursive: true })
  return found
}

const PATIENCE_MILLISECONDS = 60_000

/** Turns a hang into a failure that has a name. */
export async function unlessHung(promise, what) {
  const done = new AbortController()
  const hang = setTimeout(PATIENCE_MILLISECONDS, undefined, { signal: done.signal }).then(() => {
    throw new Error(`${what} hangs`)
  })
  try {
    return await Promise.race([promise, hang])
  } finally {
    done.abort('done')
  }
}

/** Call it before the stream can close. */
export const closing = stream => new Promise(resolve => stream.once('close', resolve))
