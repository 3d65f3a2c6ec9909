import fs from 'node:fs'

const CALLS_WITH_ONE_PATH = ['open', 'lstat', 'mkdir', 'unlink', 'chmod', 'lchown', 'lutimes', 'readdir', 'readlink']

/** Makes the directory `root` fold case and Unicode form for this thread, as on a Mac, until the test ends. */
export function foldNamesIn(t, root) {
  const { readdirSync } = fs
  const fold = name => name.normalize('NFC').toLowerCase()
  function onDisk(location) {
    if (!String(location).startsWith(`${root}/`)) return location
    let path = root
    for (const name of String(location)
      .slice(root.length + 1)
      .split('/')) {
      const listed = fs.statSync(path, { throwIfNoEntry: false })?.isDirectory() ? readdirSync(path) : []
      path += `/${listed.find(other => fold(other) === fold(name)) ?? name}`
    }
    return path
  }
  function wrap(owner, name, ...places) {
    const original = owner[name]
    owner[name] = (...parameters) =>
      original(...parameters.map((value, place) => (places.includes(place) ? onDisk(value) : value)))
    t.teardown(() => void (owner[name] = original))
  }
  for (const call of CALLS_WITH_ONE_PATH) wrap(fs, `${call}Sync`, 0)
  for (const call of ['renameSync', 'linkSync']) wrap(fs, call, 0, 1)
  wrap(fs, 'symlinkSync', 1)
  wrap(fs.promises, 'open', 0)
}
