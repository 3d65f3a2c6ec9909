import { crc32 } from 'node:zlib'
import t from 'tap'
import { crc32OfZeros, joinCrc32 } from '#lib/dmg/crc32.js'
import { noise } from '../support/data.js'

t.test("the arithmetic agrees with zlib's sums", async t => {
  const first = noise(1000)
  for (const length of [0, 1, 2, 511, 512, 65_537, 3_000_000]) {
    const second = noise(length, length)
    t.equal(joinCrc32(crc32(first), crc32(second), length), crc32(Buffer.concat([first, second])))
    t.equal(crc32OfZeros(length), crc32(Buffer.alloc(length)))
  }
})
