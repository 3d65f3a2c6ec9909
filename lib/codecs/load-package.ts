import { createRequire } from 'node:module'
import { unsupported } from '../errors.js'

/**
 * Returns a function that loads a package when it is first called, out of sight of bundlers. If that fails, it throws
 * `AAR_UNSUPPORTED`, where `purpose` names what cannot be done, as in "Setting extended attributes".
 */
export function lazyPackage<Exports>(name: string, purpose: string): () => Exports {
  let loaded: Exports | undefined
  return () => {
    try {
      // A CommonJS bundle has __filename instead of import.meta.url.
      return (loaded ??= createRequire(import.meta.url ?? __filename)(name) as Exports)
    } catch (cause) {
      throw unsupported(`${purpose} needs the package ${name}, which could not be loaded: install it`, { cause })
    }
  }
}
