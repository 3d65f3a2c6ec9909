import { execFileSync } from 'node:child_process'
import t from 'tap'
import { xz } from '#lib/codecs/xz.js'
import { mixed, noise, sha256 } from '../support/data.js'
import { needsTool } from '../support/fixtures.js'
import { checkDecodes, checkEncodes } from '../support/library-codecs.js'

const command = (input, ...flags) => execFileSync('xz', flags, { input, maxBuffer: Infinity })

t.test('we read what xz writes', needsTool('xz'), async t => {
  const data = Buffer.concat([noise(70_000), mixed(100_000)])
  const variants = [
    '-0',
    '-9e',
    '--check=none',
    '--check=crc32',
    '--check=sha256',
    '--x86 --lzma2',
    '--delta=dist=4 --powerpc --arm --lzma2=lc=1,lp=2,pb=0',
    '-T1 --block-size=1000 -0',
    '-T2 --block-size=50000',
  ]
  for (const flags of variants) {
    const input = command(data, ...flags.split(' '))
    await checkDecodes(t, xz, input, sha256(data), flags)
    t.same(xz.measure(input), { size: data.length, consumed: input.length })
  }
})

t.test('xz reads what we write', needsTool('xz'), t =>
  checkEncodes(t, xz, bytes => command(bytes, '-d'), [0, 1, 300_000]),
)
