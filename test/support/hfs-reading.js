// Runs the HFS+ parser by itself, and flattens what it gives.
import { textOf } from '#lib/records/byte-string.js'
import { StageContext } from '#lib/streams/context.js'
import { openSource } from '#lib/streams/random-access.js'
import { hfs } from '#lib/volumes/hfs/index.js'

/** Returns the volume's name, its root, and the warnings. */
export async function readHfs(source, options = {}) {
  const warnings = []
  const context = new StageContext({ onWarning: warning => warnings.push(warning), ...options })
  const [volume] = await hfs.volumesOn(await openSource(source), context)
  return { name: volume.name, root: await volume.readTree(), warnings }
}

/** The nodes below a directory, by path. */
export function nodesBelow(directory, prefix = '', found = new Map()) {
  for (const { name, node } of directory.children) {
    found.set(prefix + textOf(name), node)
    if (node.children) nodesBelow(node, `${prefix}${textOf(name)}/`, found)
  }
  return found
}

export function forkBytes(disk, fork) {
  if (Buffer.isBuffer(fork)) return fork
  return Buffer.concat(fork.extents.map(({ offset, length }) => disk.subarray(offset, offset + length)))
}
