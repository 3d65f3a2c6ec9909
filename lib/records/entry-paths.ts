// The paths of entries: relative, with `/` between components, and empty for the root.
import type { ByteString } from './byte-string.js'

export const parentOf = (path: ByteString): ByteString => path.slice(0, Math.max(path.lastIndexOf('/'), 0))

export const joinPath = (parent: ByteString, name: ByteString): ByteString =>
  parent && name ? `${parent}/${name}` : parent || name

/** The components of a path, without empty ones and `.`. */
export const componentsOf = (path: string): string[] => path.split('/').filter(name => name !== '' && name !== '.')
