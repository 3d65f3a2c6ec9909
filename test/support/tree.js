import fs from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { sha256 } from './data.js'
import { needs } from './fixtures.js'

const bytes = path => Buffer.from(path, 'latin1')

function unlock(path) {
  if (!fs.lstatSync(bytes(path)).isDirectory()) return
  fs.chmodSync(bytes(path), 0o700)
  for (const name of fs.readdirSync(bytes(path), 'latin1')) unlock(`${path}/${name}`)
}

export function removeTree(root) {
  unlock(root)
  fs.rmSync(root, { recursive: true })
}

/** A directory that goes when the test ends. `files` maps paths to contents, or to `{ link }`, or to null for a directory. */
export function scratch(t, files = {}) {
  const root = fs.mkdtempSync(join(tmpdir(), 'aar-test-'))
  t.teardown(() => removeTree(root))
  for (const [name, content] of Object.entries(files)) {
    const path = join(root, name)
    fs.mkdirSync(content === null ? path : dirname(path), { recursive: true })
    if (typeof content?.link === 'string') fs.symlinkSync(content.link, path)
    else if (content !== null) fs.writeFileSync(path, content)
  }
  return root
}

/** Every path below a root, as latin1, with its `lstat`. */
function* walk(root, path = '') {
  for (const name of fs.readdirSync(bytes(`${root}/${path}`), 'latin1').sort()) {
    const stats = fs.lstatSync(bytes(`${root}/${path}${name}`), { bigint: true })
    yield [path + name, bytes(`${root}/${path}${name}`), stats]
    if (stats.isDirectory()) yield* walk(root, `${path}${name}/`)
  }
}

/** A tree in the form that {@link scratch} takes. */
export function contents(root) {
  const valueOf = (location, stats) =>
    stats.isDirectory()
      ? null
      : stats.isSymbolicLink()
        ? { link: fs.readlinkSync(location) }
        : stats.isFile()
          ? fs.readFileSync(location, 'utf8')
          : 'special'
  return Object.fromEntries([...walk(root)].map(([path, location, stats]) => [path, valueOf(location, stats)]))
}

export const xattr = () => createRequire(import.meta.url)('@napi-rs/xattr')

function hasXattrs() {
  const root = fs.mkdtempSync(join(tmpdir(), 'aar-test-'))
  try {
    xattr().setAttributeSync(root, 'user.probe', 'yes')
    return process.platform === 'linux'
  } catch {
    return false
  } finally {
    fs.rmdirSync(root)
  }
}

export const needsXattrs = () => needs('extended attributes', hasXattrs())

function xattrsOf(location) {
  const path = location.toString()
  if (!location.equals(Buffer.from(path))) return []
  return xattr()
    .listAttributesSync(path)
    .sort()
    .map(name => `${name}=${xattr().getAttributeSync(path, name).toString('hex')}`)
}

/** One line for each entry, with all that an extraction restores. A hard link shows the first name of its file. */
export function snapshot(root, { withXattrs = false } = {}) {
  const firstNames = new Map()
  return [...walk(root)].map(([path, location, stats]) => {
    if (!firstNames.has(stats.ino)) firstNames.set(stats.ino, path)
    const content = stats.isFile()
      ? sha256(fs.readFileSync(location))
      : stats.isSymbolicLink()
        ? fs.readlinkSync(location, 'latin1')
        : ''
    const attributes = withXattrs ? xattrsOf(location) : []
    return [
      path,
      stats.mode.toString(8),
      stats.mtimeNs / 1000n,
      content,
      firstNames.get(stats.ino),
      ...attributes,
    ].join(' ')
  })
}

export const modeOf = path => fs.lstatSync(path).mode & 0o7777

export const openDescriptors = () => fs.readdirSync('/dev/fd').length

/** Until the test ends, calls `replacement` with the original function and the arguments, in place of `owner[name]`. */
export function replaceCall(t, owner, name, replacement) {
  const original = owner[name]
  owner[name] = (...parameters) => replacement(original, ...parameters)
  t.teardown(() => void (owner[name] = original))
}

export const systemError = (code, syscall) => Object.assign(new Error(`${code}: ${syscall} failed`), { code, syscall })

/** Until the test ends, a synchronous call of `fs` fails if `isFailing` accepts its arguments. */
export function failCall(t, syscall, code, isFailing = () => true) {
  replaceCall(t, fs, `${syscall}Sync`, (original, ...parameters) => {
    if (isFailing(...parameters)) throw systemError(code, syscall)
    return original(...parameters)
  })
}

/** Until the test ends, calls `edit` with each file that `fs.promises.open` opens, and waits for it. */
export function editHandles(t, edit) {
  replaceCall(t, fs.promises, 'open', async (open, path, ...rest) => {
    const handle = await open(path, ...rest)
    await edit(handle, String(path))
    return handle
  })
}
