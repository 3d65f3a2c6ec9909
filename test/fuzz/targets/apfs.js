import assert from 'node:assert/strict'
import { setChecksum, TYPE } from '../../support/apfs-objects.js'
import { volumesOf } from '../../support/apfs-reading.js'
import { buildApfs, objectsIn } from '../../support/apfs.js'
import { noise } from '../../support/data.js'
import { options } from '../outcome.js'

const entries = [
  { path: 'a/file', data: Buffer.concat([noise(4096), Buffer.alloc(4096), noise(10)]), xattrs: { small: 'value' } },
  { path: 'link', sameFileAs: 'a/file' },
  { path: 'clone', cloneOf: 'a/file', xattrs: { large: noise(4000) } },
  { path: 'symlink', type: 'symlink', data: 'a/file' },
]

/** What the callers of the parser rely on. */
function checkFork(fork, diskSize) {
  if (fork === undefined || Buffer.isBuffer(fork)) return
  let size = 0
  for (const { offset = -Infinity, length } of fork.extents) {
    assert.ok(Number.isSafeInteger(length) && length > 0 && offset + length <= diskSize, 'an extent is off the disk')
    size += length
  }
  assert.equal(size, fork.size)
}

async function read(container) {
  for (const volume of await volumesOf(container, options)) {
    const nodes = new Set([await volume.readTree()])
    for (const { data, attributes = new Map(), children = [] } of nodes) {
      for (const fork of [data, ...attributes.values()]) checkFork(fork, container.length)
      for (const { node } of children) nodes.add(node)
    }
  }
}

/** The ranges of a block that are in use, so that mutations are not spent on its long runs of zeros. */
function usedRanges(block) {
  const ranges = []
  for (let offset = 0; offset < block.length; offset += 16) {
    const isNearData = block.subarray(Math.max(offset - 16, 0), offset + 32).some(byte => byte !== 0)
    if (isNearData) ranges.push([offset, offset + 16])
  }
  return ranges
}

/** Each original is what one block holds. Its mutant goes back in its place, under a new checksum. */
function targetOf(container, blocks) {
  const ranges = blocks.map(usedRanges)
  return {
    originals: blocks.map((block, index) => Buffer.concat(ranges[index].map(range => block.subarray(...range)))),
    rounds: 150,
    someDecode: true,
    check(mutant, index) {
      const copy = Buffer.from(container)
      const start = blocks[index].byteOffset - container.byteOffset
      const block = copy.subarray(start, start + blocks[index].length)
      let position = 0
      for (const [from, to] of ranges[index]) block.set(mutant.subarray(position, (position += to - from)), from)
      setChecksum(block)
      return read(copy)
    },
  }
}

const blocksOf = (container, isWanted) =>
  objectsIn(container)
    .filter(isWanted)
    .map(({ bytes }) => bytes)

const ordinary = buildApfs([{ entries }], { recordsPerNode: 5, holes: 'marked', oldVersions: true })
const isHeader = ({ type }) => [TYPE.container, TYPE.volume, TYPE.objectMap].includes(type)
const inTree = subtype => object => object.subtype === subtype

const sealed = buildApfs([{ entries, sealed: true }], { recordsPerNode: 5, holes: 'missing', plainKeys: true })
const headerless = Array.from({ length: sealed.length / 4096 }, (_, number) =>
  sealed.subarray(number * 4096, (number + 1) * 4096),
).filter(block => block.subarray(0, 32).every(byte => byte === 0) && block[32] !== 0)

export const apfsTargets = {
  'APFS superblocks': targetOf(ordinary, blocksOf(ordinary, isHeader)),
  'APFS object maps': targetOf(ordinary, blocksOf(ordinary, inTree(TYPE.objectMap))),
  'APFS file-system tree': targetOf(ordinary, blocksOf(ordinary, inTree(TYPE.fileTree))),
  'APFS sealed volume': targetOf(sealed, [...headerless, ...blocksOf(sealed, inTree(TYPE.extentTree))]),
}
