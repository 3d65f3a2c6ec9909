import t from 'tap'
import { murmur64 } from '#lib/codecs/murmur.js'
import { noise } from '../support/data.js'

/** The definition, with no regard for speed. */
function reference(bytes) {
  const multiply = value => BigInt.asUintN(64, value * 0xc6a4a7935bd1e995n)
  const fold = value => value ^ (value >> 47n)
  const padded = Buffer.concat([bytes, Buffer.alloc(8)])
  let hash = 0xe2236fdc26a5f6d2n ^ multiply(BigInt(bytes.length))
  for (let offset = 0; offset < bytes.length; offset += 8) {
    const word = padded.readBigUInt64LE(offset)
    hash = multiply(hash ^ (offset + 8 <= bytes.length ? multiply(fold(multiply(word))) : word))
  }
  return fold(multiply(fold(hash)))
}

t.test("gives the value recorded from Apple's tool", async t => {
  t.equal(murmur64(Buffer.from('synthetic archive data\n'.repeat(4097))).toString('hex'), 'afa34991b4fd12d5')
})

t.test('follows the definition at every kind of length, whatever came before', async t => {
  const data = noise(70_000)
  for (const length of [69_999, 65_536, 16_385, 16_384, 16_383, ...Array(18).keys()]) {
    const bytes = data.subarray(1, 1 + length)
    t.equal(murmur64(bytes).readBigUInt64LE(), reference(bytes), `${length} bytes`)
  }
})
