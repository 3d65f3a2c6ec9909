import fs from 'node:fs'

/**
 * Calls `hook` with `'open'`, `'read'`, `'write'`, `'close'` or `'rename'` at each such call on a file, until the
 * function that it returns is called. What `hook` throws, the call fails with. A close that fails has still closed.
 * The second argument tells whether the file is one that is written.
 */
export function interceptFiles(hook) {
  const undo = []
  const written = new Set()
  const replace = (owner, name, wrap) => {
    const original = owner[name]
    owner[name] = wrap(original.bind(owner))
    if (owner === fs || owner === fs.promises) undo.push(() => (owner[name] = original))
  }
  const isWriting = flags => typeof flags === 'string' && flags.startsWith('w')
  const before =
    (kind, writes) =>
    original =>
    (...parameters) => (hook(kind, writes), original(...parameters))
  const rejecting =
    wrap =>
    original =>
    async (...parameters) =>
      wrap(original)(...parameters)

  replace(fs.promises, 'open', open => async (path, flags, mode) => {
    hook('open', isWriting(flags))
    const handle = await open(path, flags, mode)
    for (const name of ['write', 'writev', 'truncate']) replace(handle, name, rejecting(before('write', true)))
    replace(handle, 'read', rejecting(before('read', false)))
    replace(handle, 'close', close => async () => {
      const wasOpen = handle.fd >= 0
      await close()
      if (wasOpen) hook('close', isWriting(flags))
    })
    return handle
  })
  replace(fs.promises, 'rename', rejecting(before('rename', true)))

  replace(fs, 'openSync', open => (path, flags, mode) => {
    hook('open', isWriting(flags))
    const descriptor = open(path, flags, mode)
    if (isWriting(flags)) written.add(descriptor)
    return descriptor
  })
  replace(fs, 'writeSync', write => (descriptor, ...rest) => {
    if (written.has(descriptor)) hook('write', true)
    return write(descriptor, ...rest)
  })
  replace(fs, 'closeSync', close => descriptor => {
    close(descriptor)
    hook('close', written.delete(descriptor))
  })
  replace(fs, 'mkdirSync', before('open', true))
  replace(fs, 'renameSync', before('rename', true))

  for (const kind of ['open', 'read']) {
    replace(fs, kind, original => (...parameters) => {
      try {
        hook(kind, false)
      } catch (error) {
        return process.nextTick(parameters.at(-1), error)
      }
      original(...parameters)
    })
  }
  return () => undo.forEach(step => step())
}
