import { execFileSync } from 'node:child_process'
import t from 'tap'
import { Cksum } from '#lib/codecs/cksum.js'
import { chunkings, noise } from '../support/data.js'
import { needsTool } from '../support/fixtures.js'

t.test('gives the known values', async t => {
  t.equal(new Cksum().digest().toString('hex'), 'ffffffff')
  t.equal(new Cksum().update(Buffer.from('123456789')).digest().toString('hex'), '11607a37')
})

t.test('agrees with the cksum command', needsTool('cksum'), async t => {
  for (const length of [1, 15, 16, 17, 255, 256, 16_384, 16_385, 65_536, 1_000_003, 2 ** 24]) {
    const input = noise(length)
    const expected = parseInt(execFileSync('cksum', { input, encoding: 'utf8' }))
    for (const [way, chunks] of chunkings(input)) {
      const cksum = new Cksum()
      for (const chunk of chunks) cksum.update(chunk)
      t.equal(cksum.digest().readUInt32LE(), expected, `${length} bytes, ${way}`)
    }
  }
})

t.test('sums in progress do not disturb each other', async t => {
  const first = new Cksum().update(Buffer.from('1234'))
  new Cksum().update(noise(100)).digest()
  first.digest()
  t.equal(first.update(Buffer.from('56789')).digest().readUInt32LE(), 930766865)
})
