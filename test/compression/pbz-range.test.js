import t from 'tap'
import { compressSync, openBlockReader } from 'aar-stream'
import { mixed, noise, seeded } from '../support/data.js'
import { codeOf } from '../support/streams.js'

const data = Buffer.concat([mixed(300_000), noise(100_000), mixed(123_456, 2)])
const packed = compressSync(data, { blockSize: 32_768 })

t.test('any range gives the same bytes as the stream', async t => {
  const reader = await openBlockReader(Buffer.concat([packed, packed]))
  const twice = Buffer.concat([data, data])
  const { below } = seeded('ranges')
  t.equal(reader.size, twice.length)
  const ranges = [
    [0, 0],
    [32_768, 32_768],
    [twice.length - 5, 100],
    [twice.length + 5, 100],
  ]
  while (ranges.length < 40) ranges.push([below(twice.length), below(100_000)])
  const results = await Promise.all(ranges.map(range => reader.read(...range)))
  t.same(
    ranges.filter(([offset, length], index) => !results[index].equals(twice.subarray(offset, offset + length))),
    [],
  )
})

t.test('a read fetches only the blocks that it touches', async t => {
  let fetched = 0
  const read = async (offset, length) => ((fetched += length), packed.subarray(offset, offset + length))
  const reader = await openBlockReader({ size: packed.length, read })
  t.ok(fetched < 400, 'opening reads the headers alone')
  await reader.read(200_000, 10)
  await reader.read(200_010, 10)
  t.ok(fetched < 33_000)
})

t.test('bad input', async t => {
  t.equal(await codeOf(openBlockReader(packed.subarray(0, -1))), 'AAR_TRUNCATED')
  t.equal(await codeOf(openBlockReader(compressSync(data))), 'AAR_UNKNOWN_FORMAT')
  t.equal(await codeOf(openBlockReader(Buffer.concat([packed, Buffer.from('other')]))), 'AAR_CORRUPT')
  t.equal(await codeOf((await openBlockReader(packed)).read(-1, 1)), 'AAR_INVALID_ARGUMENT')
})
