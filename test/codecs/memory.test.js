import t from 'tap'
import { release } from '#lib/codecs/memory.js'

t.test('only a buffer that holds nothing else is freed', async t => {
  const whole = Buffer.alloc(100_000)
  release(whole.subarray(1))
  t.equal(whole.length, 100_000)
  release(whole)
  t.equal(whole.length, 0)
})
