// Partition maps, and files that are compressed with decmpfs.
import { crc32, deflateSync } from 'node:zlib'
import * as aar from 'aar-stream'
import { inChunksOf } from './data.js'

/** A disk whose partitions start at sector 64. `describe(head, index, first, sectors)` fills in the map. */
function partitioned(partitions, describe) {
  const head = Buffer.alloc(64 * 512)
  let first = 64
  for (const [index, { length }] of partitions.entries())
    describe(head, index, first, (first += length / 512) && length / 512)
  return Buffer.concat([head, ...partitions])
}

export const maps = {
  MBR: partitions =>
    partitioned(partitions, (head, index, first, sectors) => {
      head.writeUInt16BE(0x55aa, 510)
      head[446 + 16 * index + 4] = 0xaf
      head.writeUInt32LE(first, 446 + 16 * index + 8)
      head.writeUInt32LE(sectors, 446 + 16 * index + 12)
    }),
  APM: partitions =>
    partitioned(partitions, (head, index, first, sectors) => {
      head.write('ER\x02\0')
      const entry = head.subarray(512 * (index + 1))
      entry.write('PM')
      for (const [place, number] of [partitions.length, first, sectors].entries())
        entry.writeUInt32BE(number, 4 + 4 * place)
      entry.write('Apple_HFS', 48)
    }),
  GPT: partitions =>
    partitioned(partitions, (head, index, first, sectors) => {
      const [header, entries] = [head.subarray(512, 604).fill(0), head.subarray(1024, 1024 + 128 * partitions.length)]
      entries[128 * index] = 1
      entries.writeUInt32LE(first, 128 * index + 32)
      entries.writeUInt32LE(first + sectors - 1, 128 * index + 40)
      header.write('EFI PART')
      for (const [offset, number] of [
        [12, 92],
        [72, 2],
        [80, partitions.length],
        [84, 128],
        [88, crc32(entries)],
      ])
        header.writeUInt32LE(number, offset)
      header.writeUInt32LE(crc32(header), 16)
    }),
}

const encoders = {
  3: data => deflateSync(data).subarray(0, -4),
  7: data => Buffer.concat([aar.compressSync(data, { algorithm: 'lzvn' }), Buffer.from('left over')]),
  9: data => Buffer.concat([Buffer.of(0xcc), data]),
  11: data => aar.compressSync(data),
  13: data => aar.compressSync(data, { algorithm: 'lzbitmap' }),
}
const markers = { 3: 0xff, 7: 0x06, 9: 0xcc, 11: 0xff, 13: 0xff }
const words = numbers => Buffer.from(Uint32Array.from(numbers).buffer)

/** A compressed file. The second chunk in a fork is stored. */
export function compressed(path, type, data) {
  const header = Buffer.concat([Buffer.from('fpmc'), words([type, data.length, 0])])
  if (type % 2)
    return {
      path,
      flags: 0x20,
      xattrs: { 'com.apple.decmpfs': Buffer.concat([header, encoders[type]?.(data) ?? data]) },
    }
  const chunks = [...inChunksOf(data, 1 << 16)].map((chunk, index) =>
    index === 1 ? Buffer.concat([Buffer.of(markers[type - 1]), chunk]) : encoders[type - 1](chunk),
  )
  let end = type === 4 ? 4 + 8 * chunks.length : 4 * (chunks.length + 1)
  const places = chunks.map(({ length }) => [(end += length) - length, length])
  const table =
    type === 4
      ? Buffer.concat([Buffer.alloc(260).fill(1, 2, 3), words([chunks.length, ...places.flat()])])
      : words([...places.map(([start]) => start), end])
  return {
    path,
    flags: 0x20,
    xattrs: { 'com.apple.decmpfs': header, 'com.apple.ResourceFork': Buffer.concat([table, ...chunks]) },
  }
}
