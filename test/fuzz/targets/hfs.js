import assert from 'node:assert/strict'
import { noise } from '../../support/data.js'
import { readHfs } from '../../support/hfs-reading.js'
import { buildHfs } from '../../support/hfs.js'

const small = { blockSize: 512, nodeSize: 512 }
const linked = [
  { path: 'a/file', data: 'data', xattrs: { name: 'value', 'com.apple.ResourceFork': 'fork' } },
  { path: 'symlink', type: 'symlink', data: 'a/file' },
  { path: 'b', sameFileAs: 'a/file' },
  { path: 'c', sameFileAs: 'a' },
]
const fragmented = [{ path: 'file', data: Buffer.alloc(5000), xattrs: { large: Buffer.alloc(5000) } }, ...linked]
const volumes = [
  buildHfs(linked, small),
  buildHfs(fragmented, { ...small, blocksPerExtent: 1, scatteredLeaves: true }),
  buildHfs([{ path: 'file', data: noise(9) }], { ...small, wrapper: true, journal: 'dirty' }),
]

// Most of a volume is zeros, so only the rows that hold something are mutated, and then put back in their places.
const ROW_SIZE = 16
const rowsInUse = volumes.map(volume =>
  Array.from({ length: volume.length / ROW_SIZE }, (_, index) => index * ROW_SIZE).filter(at =>
    volume.subarray(at, at + ROW_SIZE).some(Boolean),
  ),
)
const pack = (volume, index) => Buffer.concat(rowsInUse[index].map(at => volume.subarray(at, at + ROW_SIZE)))

function unpack(rows, index) {
  const volume = Buffer.alloc(volumes[index].length)
  rowsInUse[index].forEach((at, row) => volume.set(rows.subarray(row * ROW_SIZE, (row + 1) * ROW_SIZE), at))
  return volume
}

/** Whatever is accepted keeps the promises that the layers above rely on. */
async function check(disk) {
  const nodes = new Set([(await readHfs(disk)).root])
  for (const { mode, children, data, attributes } of nodes) {
    assert.equal(children !== undefined, mode >> 12 === 4, 'directories, and only they, have children')
    for (const { node } of children ?? []) nodes.add(node)
    for (const { size, extents } of [data, ...(attributes?.values() ?? [])].filter(fork => fork?.extents)) {
      const total = extents.reduce((sum, { length }) => sum + length, 0)
      assert.equal(total, size)
      assert.ok(extents.every(({ offset, length }) => offset + length <= disk.length))
    }
  }
}

export const hfsTargets = {
  'HFS+ metadata': {
    originals: volumes.map(pack),
    check: (rows, index) => check(unpack(rows, index)),
    someDecode: true,
  },
}
