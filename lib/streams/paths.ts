import { fileURLToPath } from 'node:url'
import { describeType, invalidArgument } from '../errors.js'

/** A path, as a string or as a `file:` URL. */
export type Path = string | URL

const FETCH_IT = ': fetch it, and pass the Response'

/** The path that a value names, if it is a {@link Path}. */
export function pathOf(value: unknown): string | undefined {
  if (typeof value === 'string') {
    if (value.startsWith('file://'))
      throw invalidArgument(`${value} is a URL in a string: give a path, or a URL object`)
    if (/^https?:\/\//.test(value)) throw invalidArgument(`An HTTP URL does not name a local file${FETCH_IT}`)
    return value
  }
  if (!(value instanceof URL)) return undefined
  try {
    return fileURLToPath(value)
  } catch (cause) {
    // The rest of a URL may hold a secret.
    const advice = /^https?:$/.test(value.protocol) ? FETCH_IT : ''
    throw invalidArgument(`This ${value.protocol} URL does not name a local file${advice}`, { cause })
  }
}

/** For an argument that can only be a path. */
export function checkPath(name: string, value: unknown): string {
  const path = pathOf(value)
  if (path === undefined) throw invalidArgument(`${name} must be a path, not ${describeType(value)}`)
  return path
}
