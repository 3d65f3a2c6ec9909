// Finds what cannot be bundled: a native package, and the worker's file.
import { realpathSync } from 'node:fs'
import { pathToFileURL } from 'node:url'
import { unsupported } from '../errors.js'

/** The URL of the script that the process was started with. A bundle is usually that script, or lies beside it. */
export function mainScript(): string {
  return pathToFileURL(realpathSync(process.argv[1] ?? process.execPath)).href
}

/**
 * Returns a function that loads a package when it is first called, in a way that bundlers do not follow. If that fails,
 * it throws `AAR_UNSUPPORTED`, where `purpose` names what cannot be done, as in "Setting extended attributes".
 */
export function lazyPackage<Exports>(name: string, purpose: string): () => Exports {
  let loaded: Exports | undefined
  return () => {
    if (loaded) return loaded
    try {
      // The build for bundlers has no import.meta.url, which webpack would replace by a path of the build machine.
      const from = import.meta.url ?? mainScript()
      return (loaded = process.getBuiltinModule('node:module').createRequire(from)(name) as Exports)
    } catch (cause) {
      throw unsupported(`${purpose} needs the package ${name}, which could not be loaded: install it`, { cause })
    }
  }
}
