import { execFileSync } from 'node:child_process'
import t from 'tap'
import { bzip2 } from '#lib/codecs/bzip2.js'
import { mixed, noise, prose, sha256 } from '../support/data.js'
import { needsTool } from '../support/fixtures.js'
import { checkDecodes, checkRefusals, checkStalls, decode, outcomes } from '../support/library-codecs.js'

const compress = (input, level = 1) => execFileSync('bzip2', [`-${level}`], { input })

t.test('reads what bzip2 writes', needsTool('bzip2'), async t => {
  for (const data of [mixed(0), mixed(1), prose(3000)]) {
    await checkDecodes(t, bzip2, compress(data, 9), sha256(data), `${data.length} bytes`)
  }
  const blocks = Buffer.concat([noise(100_000), Buffer.alloc(300_000), mixed(130_000)])
  await checkDecodes(t, bzip2, compress(blocks), sha256(blocks), 'several blocks')
  t.throws(() => decode(bzip2, compress(blocks), { maxLength: blocks.length - 1 }), { code: 'AAR_LIMIT_EXCEEDED' })
})

t.test('a block may end at any bit', needsTool('bzip2'), async t => {
  for (let length = 100; length < 140; length++) {
    t.ok(decode(bzip2, compress(noise(length))).output.equals(noise(length)))
  }
})

t.test('bad input', needsTool('bzip2'), async t => {
  await checkRefusals(t, bzip2, compress)
  const input = compress(mixed(100))
  input[input.length - 2] ^= 1
  t.same(await outcomes(bzip2, input), ['AAR_CORRUPT', 'AAR_CORRUPT'], "the stream's checksum")
})

t.test('one block of 32 MiB comes out in chunks', needsTool('bzip2'), t =>
  checkStalls(t, bzip2, compress(Buffer.alloc(32 << 20), 9)),
)
