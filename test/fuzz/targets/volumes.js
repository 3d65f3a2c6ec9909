import { createEncodeStream, createVolumeStream } from '#lib/index.js'
import { prose } from '../../support/data.js'
import { buildHfs } from '../../support/hfs.js'
import { gather } from '../../support/streams.js'
import { compressed, maps } from '../../support/volumes.js'
import { options } from '../outcome.js'

const small = { blockSize: 512, nodeSize: 512 }
const read = disk => gather(createVolumeStream(disk, { ...options, onWarning() {} }), createEncodeStream())

const MAP_SIZE = 1536
const disks = Object.values(maps).map(build => build([buildHfs([{ path: 'a', data: 'a' }], small)]))

const DECMPFS = 'com.apple.decmpfs'
const FORK = 'com.apple.ResourceFork'
const HEADER_SIZE = 16
const files = [3, 4, 7, 8, 11, 12, 14].map(type => compressed('a', type, prose(300)))

/** The mutant is the attribute, and then the fork if the file has one. */
function readCompressed(mutant, index) {
  const xattrs = files[index].xattrs[FORK]
    ? { [DECMPFS]: mutant.subarray(0, HEADER_SIZE), [FORK]: mutant.subarray(HEADER_SIZE) }
    : { [DECMPFS]: mutant }
  return read(buildHfs([{ ...files[index], xattrs }]))
}

export const volumeTargets = {
  'partition maps': {
    originals: disks.map(disk => disk.subarray(0, MAP_SIZE)),
    check: (map, index) => read(Buffer.concat([map, disks[index].subarray(MAP_SIZE)])),
    someDecode: true,
  },
  decmpfs: { originals: files.map(({ xattrs }) => Buffer.concat(Object.values(xattrs))), check: readCompressed },
}
