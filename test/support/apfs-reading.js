// Drives the APFS parser by itself, and holds the entries that its tests share.
import { StageContext } from '#lib/streams/context.js'
import { openSource } from '#lib/streams/random-access.js'
import { apfs } from '#lib/volumes/apfs/index.js'
import { noise } from './data.js'

export const volumesOf = async (source, options = {}) =>
  apfs.volumesOn(await openSource(source), new StageContext(options))

export const rootOf = async (source, options) => (await volumesOf(source, options))[0].readTree()

export function bytesOf(fork, disk) {
  if (Buffer.isBuffer(fork)) return fork
  const read = ({ offset, length }) =>
    offset === undefined ? Buffer.alloc(length) : disk.subarray(offset, offset + length)
  return Buffer.concat(fork.extents.map(read))
}

/** All nodes below a directory, by path. */
export function nodesUnder(directory, prefix = '', nodes = new Map()) {
  for (const { name, node } of directory.children ?? []) {
    const path = prefix + Buffer.from(name, 'latin1').toString()
    nodesUnder(node, `${path}/`, nodes.set(path, node))
  }
  return nodes
}

export const sampleEntries = [
  { path: 'empty' },
  { path: 'bin', type: 'directory', mode: 0o750 },
  { path: 'bin/tool', data: noise(9000, 'tool'), mode: 0o755 },
  { path: 'bin/link', sameFileAs: 'bin/tool' },
  { path: 'clone', cloneOf: 'bin/tool' },
  { path: 'deep/er/caf\u00e9', data: 'composed', xattrs: { small: 'value', large: noise(5000, 'attribute') } },
  { path: 'symlink', type: 'symlink', data: 'bin/tool' },
]

export const manyEntries = count =>
  Array.from({ length: count }, (_, index) => ({ path: `folder ${index % 7}/file ${index}`, data: `number ${index}` }))

/** What a file that was built from `entries` should hold. */
export function contentsOf({ data = '', sameFileAs, cloneOf }, entries) {
  const source = entries.find(({ path }) => path === (sameFileAs ?? cloneOf))
  return source ? contentsOf(source, entries) : Buffer.from(data)
}
