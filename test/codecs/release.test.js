import t from 'tap'
import { inChunks, release } from '#lib/codecs/release.js'
import { noise } from '../support/data.js'

t.test('only a buffer that holds nothing else is freed', async t => {
  const whole = Buffer.alloc(100_000)
  release(whole.subarray(1))
  t.equal(whole.length, 100_000)
  release(whole)
  t.equal(whole.length, 0)
})

t.test('chunks outlive the result that they came from', async t => {
  const result = Buffer.from(noise(1_000_000))
  const chunks = [...inChunks(result)]
  t.equal(result.length, 0)
  t.ok(Buffer.concat(chunks).equals(noise(1_000_000)))
})
